"""How soon after its limit, or after Ctrl-C, a command ends."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import family
import numpy as np
from measure import seconds, table

import probeplan


def write_inputs(folder):
    rng = np.random.default_rng(0)
    x = rng.random((2000, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / 0.3))
    header = ",".join(f"s{k}" for k in range(2000))
    np.savetxt(folder / "sites.csv", rng.normal(size=(200, 2000)) @ root.T, "%.3f", ",", header=header, comments="")
    probeplan.convert(family.gaussian("hubs", 30_000, True), folder / "hubs.json")
    header, *reaches = family.drainage(141, 141).splitlines()
    placed = (f"{reach},{100 * (i % 141)},{100 * (i // 141)}" for i, reach in enumerate(reaches))
    (folder / "river.csv").write_text("\n".join([f"{header},x,y", *placed]))
    noisy = "node,parent,p_if_true,p_if_false,false_positive,false_negative\n0,,0.1,,,\n"
    (folder / "noisy.csv").write_text(noisy + "".join(f"{i},{i // 2},0.4,0.02,0.1,0.2\n" for i in range(1, 400)))


RUNS = {
    "2,000 sites, 50 picks": ("plan sites.csv --from readings --budget 50", (8,)),
    "30,000 nodes with hubs": ("plan hubs.json --gap 0", (3,)),
    "20,000 reaches with a range": ("plan river.csv --budget 20 --meter-error 5% --correlation 0.9 --range 2000", (4,)),
    "400 nodes with false positives": ("plan noisy.csv --budget 30", (3,)),
}


def _timed(line, folder, interrupt_after=None):
    """The seconds from the start, or from Ctrl-C, and the share of the budget spent."""
    command = [sys.executable, "-m", "probeplan", *line.split(), "--json"]
    began = time.perf_counter()
    with tempfile.TemporaryFile() as out:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=out,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            process.wait(interrupt_after)
            if interrupt_after:
                return None, None
        except subprocess.TimeoutExpired:
            began = time.perf_counter()
            process.send_signal(signal.SIGINT)
            process.wait()
        taken = time.perf_counter() - began
        if process.returncode == 130:  # Ctrl-C came while the file was still loading
            return taken, None
        out.seek(0)
        document = json.load(out)
    result = document["points"][-1] if "points" in document else document
    return taken, result["cost"] / result["budget"]


def limits():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name))
        for title, (line, allowed) in RUNS.items():
            _timed(f"{line} --time-limit 4", folder)  # compiles what it needs
            after = _timed(line, folder, 6)[0]
            for limit in allowed:
                taken, spent = _timed(f"{line} --time-limit {limit}", folder)
                interrupted = "ended before" if after is None else seconds(after)
                rows.append([title, f"{limit} s", seconds(taken), f"{spent:.1%}", interrupted])
    return table(["Run", "Limit", "Time", "Budget spent", "After Ctrl-C at 6 s"], rows)


if __name__ == "__main__":
    limits()
