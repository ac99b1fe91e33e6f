import gc
import json
import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from probeplan.cli import main

ROOT = Path(__file__).resolve().parents[1]


# What the user's shell could pass down to change the output, the threads or the clock's zone.
for name in [
    "FORCE_COLOR",
    "NO_COLOR",
    "CLICOLOR_FORCE",
    "COLORTERM",
    "TTY_COMPATIBLE",
    "TTY_INTERACTIVE",
    "PROBEPLAN_THREADS",
    "MATPLOTLIBRC",
    "PYTHONWARNINGS",
]:
    os.environ.pop(name, None)
os.environ.update(COLUMNS="120", LINES="40", TERM="xterm", MPLBACKEND="agg", PYTHONIOENCODING="utf-8")
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests already run side by side
gc.set_threshold(50_000)  # with the second readers loaded, a full collection takes most of a second


@pytest.fixture(autouse=True)
def ordinary_signals():
    """A job started in the background inherits SIGINT as ignored, and would pass that on to its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler), signal.signal(signal.SIGTERM, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGINT, before[0])
    signal.signal(signal.SIGTERM, before[1])


@pytest.fixture(autouse=True)
def brief_cuts(monkeypatch):
    """Branch and cut takes seconds on any gap that it cannot close. Its own tests give it more."""
    monkeypatch.setattr("probeplan.solvers.gaussian.variance_search.CUT_WORK", 4e7)


@pytest.fixture(autouse=True)
def brief_annealing(monkeypatch):
    """On a large field it takes seconds too. The tests of the published designs give it more."""
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.FIELD_MOVES_A_PICK", 10)


@pytest.fixture(autouse=True)
def brief_descents(monkeypatch):
    """So does the spectral bound. Its own tests give it more."""
    monkeypatch.setattr("probeplan.solvers.gaussian.spectral.prover.SPECTRAL_STEPS", 3)


@pytest.fixture(autouse=True)
def no_word_of_overruns(monkeypatch):
    """Whether a real limit is passed depends on the machine."""
    monkeypatch.setattr("probeplan.deadline.NOTICEABLE_SECONDS", float("inf"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("it needs POSIX signals")
    if item.get_closest_marker("linux") and sys.platform != "linux":
        pytest.skip("it needs Linux's /dev/full or its limits on memory")


def pytest_make_parametrize_id(val, argname):
    """Bytes hold timestamps, as in gzip and zip files, and parallel workers must all collect the same names."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 80) else None


@pytest.fixture(scope="session")
def files():
    return ROOT / "tests" / "files"


@pytest.fixture(scope="session")
def faults(files):
    """Small inputs that each stand for a kind of misreading or false claim."""
    return files / "cases"


@pytest.fixture(scope="session")
def data():
    """The folder of real public files, which is not part of the repository."""
    folder = Path(os.environ.get("PROBEPLAN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data files are absent; PROBEPLAN_DATA names their folder")
    return folder


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture
def brief_search(monkeypatch):
    """Swaps get little work, so tiny problems are quick and it is branch and bound that must find their best."""
    monkeypatch.setattr("probeplan.solvers.core.search.Search.work", 5e6)
    monkeypatch.setattr("probeplan.solvers.discrete.chance_search.RUNG_WORK", 1e7)


@pytest.fixture
def write(tmp_path):
    """Saves text, bytes or a JSON document, and returns the path."""

    def save(content, name="input.csv"):
        if isinstance(content, dict):
            content, name = json.dumps(content), name.replace(".csv", ".json")
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save


@pytest.fixture
def run(capsys):
    """Runs the command in this process."""

    def call(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=status, out=out, err=err, json=json.loads(out) if "--json" in arguments and out else None
        )

    return call
