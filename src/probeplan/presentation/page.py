"""A self-contained HTML page, with its style, its paragraphs and its figures."""

from __future__ import annotations

import io
import re
import threading
from collections.abc import Callable
from typing import Any, cast

from probeplan.errors import import_extra
from probeplan.host import ignoring_warnings
from probeplan.presentation.explorer import SCRIPT_HASH
from probeplan.presentation.html import escape

_STYLE = """
body { font: 17px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.1rem; color: #555; margin-bottom: 0; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 0.4rem; border-top: 1px solid #ddd; padding-top: 1rem; }
.answer { font-size: 1.55rem; line-height: 1.3; font-weight: 600; margin: 0.4rem 0 1rem; }
.proof, .warning { border-left: 5px solid #0072B2; background: #f0f6fa; padding: 0.6rem 1rem; }
.warning { border-color: #D55E00; background: #fdf3ec; }
.note { color: #555; font-size: 0.93rem; }
svg { width: 100%; height: auto; }
table { margin-bottom: 1rem; border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: break-word; }
th, td { text-align: left; padding: 0.25rem 1.6rem 0.25rem 0; border-bottom: 1px solid #e4e4e4; }
.rows { max-height: 46rem; overflow: auto; }
.rows th { position: sticky; top: 0; background: #fff; }
pre { white-space: pre-wrap; background: #f5f5f5; padding: 0.8rem; font-size: 0.88rem; }
.controls { display: flex; flex-wrap: wrap; gap: 0.6rem; align-items: center; }
.controls span { margin-left: auto; }
.controls input { width: min(22rem, 50vw); vertical-align: middle; }
button { font: inherit; min-width: 2.2rem; }
#outcome { min-height: 3em; margin: 0; }
.map { position: relative; }
canvas { display: block; width: 100%; height: min(38rem, 90vw); outline: 1px solid #ddd; cursor: grab;
  touch-action: none; }
#tip { position: absolute; white-space: pre; background: #fff; border: 1px solid #999; padding: 0.3rem 0.6rem;
  font-size: 0.85rem; pointer-events: none; }
@media print { .rows { max-height: none; } .controls { display: none; } }
"""
_POLICY = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src '{SCRIPT_HASH}'"
_DRAWING = threading.Lock()  # matplotlib's settings are the whole process's


def check_can_draw() -> None:
    import_extra("matplotlib.figure", "plot", "--report")


def page(title: str, parts: list[str]) -> str:
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    )
    body = "\n".join(filter(None, [f"<h1>{escape(title)}</h1>", *parts]))
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def paragraph(text: str, style: str = "") -> str:
    if not text:
        return ""
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def figure(
    size: tuple[float, float], panels: int, draw: Callable[[Any], Any], label: str, stacked: bool = False
) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.StringIO()
    # The user's own style could ask for LaTeX, or for images in files beside the page. The browser's fonts
    # draw the names, so a glyph that matplotlib lacks does not matter.
    settings: list[Any] = ["default", {"svg.fonttype": "none", "svg.hashsalt": label, "font.size": 11}]
    with _DRAWING, style.context(settings), ignoring_warnings("Glyph"):
        drawing = Figure(figsize=size, layout="constrained")
        draw(drawing.subplots(panels, 1, squeeze=False)[:, 0] if stacked else drawing.subplots(1, panels))
        # Left to itself, saving would draw every dot once more to lay the figure out.
        cast(Any, drawing.get_layout_engine()).execute(drawing)
        drawing.set_layout_engine(None)
        drawing.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    opening, rest = buffer.getvalue()[buffer.getvalue().index("<svg") :].split(">", 1)
    # Inside HTML the namespaces are not needed, and ids must differ between figures.
    rest = re.sub(r'<g id="[^"]*"', "<g", rest)
    return re.sub(r' xmlns\S*="[^"]*"', "", opening) + f' role="img" aria-label="{label}">{rest}'
