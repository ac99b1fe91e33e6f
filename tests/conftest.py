from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real public files, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are not beside this checkout")
    return folder
