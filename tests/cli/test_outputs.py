"""Work is not lost, and files are not destroyed, whatever happens to the streams."""

import os
import subprocess
import sys

import cases
import pytest

import probeplan

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's devices")


def command(path, *arguments, **streams):
    line = [sys.executable, "-m", "probeplan", "plan", path, *map(str, arguments)]
    return subprocess.run(line, **{"stderr": subprocess.PIPE} | streams, text=True)


@pytest.mark.parametrize("name", ["layer.gpkg", "layer.GeoJSON", "tree.nwk", "layer"])
def test_a_file_of_another_format_is_never_replaced(run, write, name):
    path = write(b"SQLite format 3\x00", name)
    assert run("plan", write(cases.EXAMPLE), "-o", path).status == 2
    assert run("plan", write(cases.EXAMPLE), "--report", path).status == 2
    with pytest.raises(probeplan.InputError):
        probeplan.convert(cases.EXAMPLE, path)
    assert os.path.getsize(path) == 16


@pytest.mark.posix
def test_standard_output_as_a_file_is_appended_to(write, tmp_path):
    with open(write("earlier\n", "log"), "a") as log:
        assert command(write(cases.EXAMPLE), "-o", "/dev/stdout", stdout=log).returncode == 0
    text = (tmp_path / "log").read_text()
    assert text.startswith("earlier\nRead a Gaussian model") and text.endswith("probe B,B,1,2.0,false\n")


@pytest.mark.parametrize(("fate", "status"), [("unread", 0), ("full", 2), ("closed", 2), ("both full", 2)])
@pytest.mark.linux
def test_the_plan_is_written_whatever_becomes_of_the_streams(write, tmp_path, fate, status):
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "w") as full, open(writer, "w") as unread:
        streams = {
            "unread": {"stdout": unread},
            "full": {"stdout": full},
            "closed": {"preexec_fn": lambda: os.close(1)},
            "both full": {"stdout": full, "stderr": full},
        }
        done = command(write(cases.EXAMPLE), "-o", tmp_path / "plan.csv", **streams[fate])
    assert done.returncode == status and "probe B" in (tmp_path / "plan.csv").read_text()
    assert "Traceback" not in (done.stderr or "") and "Exception" not in (done.stderr or "")


@pytest.mark.linux
def test_one_full_disk_does_not_cost_the_other_file(run, write, tmp_path):
    done = run("plan", write(cases.EXAMPLE), "-o", "/dev/full", "--report", tmp_path / "plan.html")
    assert done.status == 2 and "No space" in done.err and "Take 1" in done.out and (tmp_path / "plan.html").exists()
