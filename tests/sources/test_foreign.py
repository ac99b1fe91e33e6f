"""A format that is not read is named, and input past a limit is refused before it is held."""

import gzip
import io
import pickle
import subprocess
import sys
import zipfile

import pytest

import probeplan
from probeplan import InputError


def zipped(member):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(member), "a,b\n1,2\n")
    return buffer.getvalue()


FORMATS = {
    "SQLite": b"SQLite format 3\x00" + bytes(100),
    "pickle": pickle.dumps([1]),
    "R data": gzip.compress(b"RDX3\nX\n\x00", mtime=0),
    "OpenDocument": zipped("content.xml"),
    "Netica": "// ~->[DNET-1]->~\nbnet pump {\n};",
    "phyloXML": '<?xml version="1.0"?>\n<phyloxml></phyloxml>',
    "NeXML": '<nex:nexml version="0.9"></nex:nexml>',
    "FASTA": ">ant\nACGTAC\n>bee\nACGTTT\n",
    "alignment": "2 10\nant ACGTACGTAC\nbee ACGTACGTAA\n",
    "DSC": 'belief network "n"\nnode a {\n type : discrete [ 2 ] = { "y", "n" };\n}\nprobability ( a ) {\n 0, 1;\n}',
    "UAI": "BAYES\n2\n2 2\n",
    "Graphviz": "digraph G {\n a -> b;\n}",
    "OpenDSS": "Clear\nNew Circuit.feeder basekv=11\n",
    "MATPOWER": "function mpc = case4\nmpc.version = '2';\n",
    "web page": "<!DOCTYPE html>\n<html>",
    "Nextstrain": '{"meta": {}, "tree": {}}',
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_foreign_format_is_named(write, name):
    for source in (None, "flows", "readings", "newick", "network"):
        with pytest.raises(InputError, match=name) as caught:
            probeplan.load(write(FORMATS[name]), source)
        assert "column" not in str(caught.value)


@pytest.mark.parametrize("source", ["flows", "readings", "nodes"])
def test_a_file_of_another_source_gets_no_advice_on_columns(files, source):
    for file, what in (("networks/comment.bif", "Bayesian network"), ("phylo/paml.nwk", "phylogeny")):
        with pytest.raises(InputError, match=f"{what}.*Leave out `source`"):
            probeplan.load(files / file, source)


HUGE = {
    "json nodes": (b'{"format": "probeplan/1", "kind": "gaussian", "nodes": [', b"{}," * 10**6, 100, b"{}]}"),
    "named nodes": (b'{"nodes": [', b'{"name":"a"},' * 10**6, 6, b"{}]}"),
    "tips": (b"(", b"a:1," * 10**6, 6, b"b:1);"),
    "rows": (b"id,link,area\n", b"a,b,1\n" * 10**6, 6, b""),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("name", [*HUGE, "far row"])
@pytest.mark.linux
def test_input_past_a_limit_is_refused_under_a_memory_cap(write, files, name):
    path = files / "other/far_row.xlsx"
    if name in HUGE:
        head, block, count, tail = HUGE[name]
        path = write(gzip.compress(head) + gzip.compress(block) * count + gzip.compress(tail), "huge")
    code = (
        "import os, resource, sys; os.environ['OPENBLAS_NUM_THREADS'] = '1'; "
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2); from probeplan.cli import main; sys.exit(main())"
    )
    done = subprocess.run([sys.executable, "-c", code, "plan", path, "--budget", "1"], capture_output=True, text=True)
    assert done.returncode == 2 and "past the limit" in done.stderr, done.stderr
