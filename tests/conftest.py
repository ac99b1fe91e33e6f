import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from probeplan.cli import main

ROOT = Path(__file__).resolve().parents[1]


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
