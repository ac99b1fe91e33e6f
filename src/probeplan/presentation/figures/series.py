"""The real and rebuilt series of some sites that a plan leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from probeplan.estimation.held_out import RebuiltSeries
from probeplan.models import Problem
from probeplan.output import printable
from probeplan.presentation.figures import BLUE, GREY

_MOST_ROWS = 150  # more cannot be told apart


def draw_series(series: Sequence[RebuiltSeries], problem: Problem, axes: Sequence[Any]) -> None:
    """An axis each, with the latest rows in which its site has readings."""
    dates: Any = import_module("matplotlib.dates")

    for (name, seconds, real, rebuilt), ax in zip(series, axes, strict=True):
        read = np.flatnonzero(~np.isnan(real))
        rows = slice(max(read[0], read[-1] + 1 - _MOST_ROWS), read[-1] + 1)
        when = (1 + np.arange(len(real)) if seconds is None else seconds.astype("datetime64[s]"))[rows]
        ax.plot(when, real[rows], color=GREY, linewidth=1, marker="o", markersize=3, label="What was read")
        ax.plot(when, rebuilt[rows], color=BLUE, linewidth=1.5, label="Rebuilt without it")
        label = problem.setting.label(problem.nodes.index[name])
        ax.set_title(printable(f"{name} ({label})" if label else name)[:60], loc="left", fontsize=11, parse_math=False)
        ax.set_ylabel(printable(problem.setting.unit), parse_math=False)
        ax.spines[["top", "right"]].set_visible(False)
        if seconds is not None:
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
            ax.xaxis.set_major_formatter(dates.AutoDateFormatter(locator))
    if series[-1].seconds is None:
        axes[-1].set_xlabel("Held-out row")
    axes[0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
