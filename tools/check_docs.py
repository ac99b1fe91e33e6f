"""Runs the examples of the README and the docs, and checks that they print what the pages show.

In a `console` block, a line that starts with "$ " is a command, and the lines below it are its output. Blocks of `sh`
and `python` must only run. Each page has a fresh copy of the examples. With --write, the outputs are written into the
pages.
"""

import difflib
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(console|sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
NUMBER = re.compile(r"(\d[\d,]*\.\d+)")
NOT_SHOWN = "Compiling the solver."  # it depends on what was run before
WIDTH = 110
ENVIRONMENT = {"MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "NO_COLOR": "1"}


def run(program, code, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    inherited = {name: value for name, value in os.environ.items() if "COLOR" not in name and "TTY" not in name}
    done = subprocess.run(
        [*program, code], cwd=folder, env=inherited | ENVIRONMENT | {"PATH": path}, stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", check=False,
    )  # fmt: skip
    if done.returncode:
        raise SystemExit(f"{code}\nended with status {done.returncode}:\n{done.stdout}")
    return done.stdout


def as_in_a_terminal(output):
    """Sentences are wrapped. Tables and commands, which start with a space, are not."""
    lines = [line.rstrip() for line in output.splitlines() if not line.startswith(NOT_SHOWN)]
    wrapped = [line if line.startswith(" ") else textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in lines]
    return re.sub(r"\n{3,}", "\n\n", "".join(f"{line}\n" for line in wrapped)).rstrip("\n") + ("\n" if lines else "")


def agree(shown, printed):
    """Word for word, but a decimal may differ by one in its last digit, as between two processors."""
    one, other = (NUMBER.split(" ".join(re.sub("\u2500+", "-", text).split())) for text in (shown, printed))
    return len(one) == len(other) and one[::2] == other[::2] and all(map(_are_near, one[1::2], other[1::2]))


def _are_near(*texts):
    last_digit = 10.0 ** -min(len(text.partition(".")[2]) for text in texts)
    return math.isclose(*(float(text.replace(",", "")) for text in texts), abs_tol=1.01 * last_digit)


def checked(page, should_write):
    """The differences, if there are any."""
    differences = []

    def rerun(block):
        kind, code = block.groups()
        if kind == "python":
            run([sys.executable, "-c"], code, folder)
        elif kind == "sh":
            run(
                ["bash", "-ec"], re.sub(r"(?m)^(make|pip|git|cd|\.) .*", "", code), folder
            )  # CI checks the installs apart
        if kind != "console":
            return block[0]
        _, *parts = COMMAND.split(code)
        text = ""
        for command, shown in zip(parts[::2], parts[1::2], strict=True):
            printed = as_in_a_terminal(run(["bash", "-ec"], command, folder))
            if not agree(shown, printed):
                differences.extend(
                    difflib.unified_diff(shown.splitlines(), printed.splitlines(), str(page), command, lineterm="")
                )
            text += f"$ {command}\n{printed}"
        return f"```console\n{text}```"

    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder, "examples"))
        text = BLOCK.sub(rerun, page.read_text(encoding="utf-8"))
    if should_write:
        page.write_text(text, encoding="utf-8")
    return [] if should_write else differences


if __name__ == "__main__":
    named = [Path(name) for name in sys.argv[1:] if name != "--write"]
    pages = named or [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    with ThreadPoolExecutor(2) as pool:
        found = [line for lines in pool.map(lambda page: checked(page, "--write" in sys.argv), pages) for line in lines]
    sys.exit(
        "\n".join([*found, "The pages do not show what is printed. If that is meant, run: make outputs"])
        if found
        else 0
    )
