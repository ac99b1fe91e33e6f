"""Formats that are not read: what each is called, and the way to one that is."""

from __future__ import annotations

import io
import re
import zipfile
from typing import Any

from probeplan.errors import InputError

_CSV = "Export its table as CSV."
_LAYER = "Save it as a GeoPackage, in QGIS or with: ogr2ogr layer.gpkg FILE"
_FRAME = "Load it in Python, and give probeplan.load the frame, or save that as CSV."
_UNPACK = "Unpack it, and give the file inside."
_GENIE = "Open it in GeNIe, and save it as .xdsl."
_ALIGNMENT = "Infer a tree from it first, as with IQ-TREE or FastTree, and give the Newick file."
_NO_TABLES = "It holds a structure and no probabilities. Write the model as a problem file, or as a nodes table."
_BRANCHES = "Export a table with a row a line, as from,to,load, and name the supply with --root."

# Each has a pattern for the start of the file, a name and a remedy.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel file", "Save it as plain .xlsx or as CSV."),
    (rb"SQLite format 3\x00(?!.{52}GP)", "an SQLite database", _CSV),
    (rb"\x00\x00\x27\x0a\x00{20}", "one part of a shapefile", "Give the .shp beside its other files, or zip them."),
    (rb"CDF\x05", "a NetCDF file of the CDF-5 kind", "Convert it with: nccopy -k nc4 FILE new.nc"),
    (rb"ARROW1\x00", "an Arrow or Feather file", _FRAME),
    (rb"\x93NUMPY", "a NumPy array", "Load it in Python, and give probeplan.load the array."),
    (rb"\x80[\x02-\x05]", "a Python pickle", _CSV),
    (rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]", "an R data file", "Save it in R with write.csv or ape::write.tree."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save its table with writetable."),
    (rb"%PDF-", "a PDF", "Give the data that it was made from."),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", "Give the data that it was made from."),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[ \x00]", "an archive (7z, RAR, Zstandard or tar)", _UNPACK),
)
_TEXT = (
    (r"~->\[DNET|^bnet\s+\w+\s*\{", "a Netica network", _GENIE),
    (r"\Anet\s+\w+\s*\{\s*HEADER\s*=", "a network in GeNIe's old .dsl format", _GENIE),
    (r'\Abelief network\s+"|^node\s+\w+\s*\{[^{}]*type\s*[:=]\s*discrete', "a DSC network", "In R, read it with "
     "bnlearn::read.dsc, and save it with write.bif."),
    (r"\A(?:BAYES|MARKOV)\s+\d+\s+\d", "a UAI model", "Load it with pyAgrum, and give probeplan.load the network."),
    (r"<ANALYSISNOTEBOOK\b", "an MSBNx network", "Load it with pgmpy's XBNReader, and give probeplan.load the model."),
    (r"<ProbModelXML\b", "an OpenMarkov network", "Save it from there as XMLBIF."),
    (r"<(?:\w+:)?phyloxml\b", "a phyloXML tree", "Convert it in Python: Bio.Phylo.convert(FILE, 'phyloxml', "
     "'tree.nwk', 'newick')"),
    (r"<(?:\w+:)?nexml\b", "a NeXML tree", "Convert it in Python: Bio.Phylo.convert(FILE, 'nexml', 'tree.nwk', "
     "'newick')"),
    (r"\A>[^\n]*\n[A-Z*?.-]{4,}$", "a FASTA file of sequences", _ALIGNMENT),
    (r"\A(?:CLUSTAL|# STOCKHOLM|\d+[ \t]+\d+\n\S+[ \t]+[A-Z?-]{10})", "a sequence alignment", _ALIGNMENT),
    (r"^@attribute\s+\S", "a Weka ARFF file", "Save it as CSV, in Weka or with scipy.io.arff.loadarff and pandas."),
    (r"<graphml\b|\Agraph\s*\[\s", "a GraphML or GML graph", "Read it with networkx, and give probeplan.load that."),
    (r"\A(?:strict\s+)?(?:(?:di)?graph|p?dag)\b[^\n,{]*\{", "a Graphviz or DAGitty graph", _NO_TABLES),
    (r"^new\s+(?:object=)?\"?(?:circuit|line|load)\.\w", "an OpenDSS circuit", _BRANCHES),
    (r"^\s*mpc\.(?:bus|version)\s*=", "a MATPOWER case", "If it is radial, convert it with pandapower's from_mpc "
     f"and to_json. Or: {_BRANCHES}"),
    (r"<OGRVRTDataSource\b|<(?:\w+:)?FeatureCollection\b", "a GML or virtual layer", _LAYER),
    (r"<kml\b", "a KML file", _LAYER),
    (r"\A(?:<!doctype html|<html\b)", "a web page", "If it was meant to be a download, fetch the raw file."),
    (r"\A<\?xml\b(?![\s\S]*<(?:smile|BIF)\b)", "some other kind of XML", "Save a network as XMLBIF or .xdsl, a "
     "tree as Newick, and a table as CSV or .xlsx."),
)  # fmt: skip
_ZIPPED = (
    ("content.xml", "an OpenDocument file", "Save it as .xlsx or as CSV."),
    ("xl/workbook.bin", "a binary Excel workbook", "Save it as .xlsx or as CSV."),
    ("word/document.xml", "a Word document", "Copy its table into a spreadsheet, and save that."),
)


class ForeignFormatError(InputError):
    """The format is known, and is not read."""


def refuse_binary(name: str, data: bytes) -> None:
    for sign, what, remedy in _BINARY:
        if re.match(sign, data[:300], re.DOTALL):
            raise _not_read(what, remedy)
    if name.casefold().endswith(".neta") and b"\x00" in data[:4000]:
        raise _not_read("a binary Netica network", f"Save it from Netica as .dne. {_GENIE}")
    members = zip_members(data)
    for member, what, remedy in _ZIPPED:
        if member in members:
            raise _not_read(what, remedy)


def zip_members(data: bytes) -> list[str]:
    """The names of the files in a zip. The list is empty if the data are no zip, or a damaged one."""
    try:
        return zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK\x03\x04") else []
    except Exception:  # the workbook reader names the damage
        return []


def refuse_text(text: str) -> None:
    head = text[:50_000].lstrip()
    for sign, what, remedy in _TEXT:
        if (head.startswith("<") or not sign.startswith("<")) and re.search(sign, head, re.IGNORECASE | re.MULTILINE):
            raise _not_read(what, remedy)


def refuse_json(document: Any) -> None:
    if not isinstance(document, dict) or "format" in document:
        return
    if document.get("type") in ("Feature", "Topology") or "geometryType" in document:
        raise _not_read("TopoJSON, Esri JSON or a single GeoJSON feature", _LAYER)
    if "tree" in document and "meta" in document:
        raise _not_read("a Nextstrain tree", "Download it from there as Newick.")
    if "nodes" in document and "directed" in document:
        raise _not_read("a networkx graph", "Read it with networkx.node_link_graph, and give probeplan.load that.")


def _not_read(what: str, remedy: str) -> InputError:
    return ForeignFormatError(f"this is {what}, which probeplan does not read. {remedy}")
