"""Timing, peak memory and Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PROBEPLAN_DATA", ROOT.parent / "shared" / "data"))


def timed(work, repeats=3):
    """The result and the least time. Work that takes over a second is run once."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - began)
        if best > 1:
            break
    return result, best


# A small parent starts the command, because a child's peak memory begins at its parent's.
_LAUNCH = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - began} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


def process(*arguments, **environment):
    """The standard output, seconds and peak megabytes of a Python process."""
    with tempfile.NamedTemporaryFile("r") as usage:
        command = [sys.executable, "-c", _LAUNCH, usage.name, sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=False)
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, peak = map(float, usage.read().split())
    return done.stdout, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def command(*arguments, **environment):
    """The JSON document, seconds and peak megabytes of a probeplan command."""
    out, seconds, peak = process("-m", "probeplan", *arguments, "--json", **environment)
    return json.loads(out), seconds, peak


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    text = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    print(text, file=sys.stderr, flush=True)
    return text


def seconds(value):
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def gap(value):
    if value is None:
        return "none"
    return f"{float(f'{100 * value:.2g}'):g}%" if value > 1e-9 else "0"


def ratio(value):
    return f"{value:,.0f}x" if value >= 10 else f"{value:.2g}x"
