"""Tables as people save them give the clean file's problem, or a message that settles it."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile

import openpyxl
import pandas
import pytest

import probeplan
from probeplan import InputError, limits
from probeplan.sources.formats.problem_file import problem_text

ROWS = [
    ["id", "downstream_id", "area"],
    ["028468", "", "1250.5"],
    ["12", "028468", "3.25"],
    ["55000900000123", "12", "0.125"],
    ["Zürich", "12", "17"],
]


def text(rows=ROWS, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


def changed(function, rows=ROWS):
    return [[function(cell, r, c) for c, cell in enumerate(row)] for r, row in enumerate(rows)]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved, buffer = io.BytesIO(), io.BytesIO()
    book.save(saved)
    # Without its timestamps, the same damage to a workbook does the same harm on every run.
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(buffer, "w") as copy:
        for name in source.namelist():
            content = re.sub(rb"\d{4}-\d\d-\d\dT[\d:]{8}Z", b"2020-01-01T00:00:00Z", source.read(name))
            copy.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


CLEAN, COMMAS = text(), changed(lambda cell, r, c: cell.replace(".", ","))
TYPED = [ROWS[0], ["028468", None, 1250.5], [12, "028468", 3.25], [55000900000123, 12.0, 0.125], ["Zürich", 12, 17]]
VARIANTS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": text(delimiter="\t", end="\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "old mac line ends": text(end="\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": text(COMMAS, ";"),
    "tabs and decimal commas": text(COMMAS, "\t"),
    "quoted decimal commas": text(changed(lambda cell, r, c: f'"{cell}"', COMMAS)),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "thousands with decimal commas": text(COMMAS, ";").replace("1250", "1.250"),
    "spaced thousands": text(COMMAS, ";").replace("1250", "1\u00a0250"),
    "sep hint": "sep=|\n" + text(delimiter="|"),
    "titles and empty rows": "River survey, 2020\nSource: agency,,\n\n,,\n" + text(end="\n\n") + "Total,,1270.875\n",
    "comments": "# made by a script, v2\n# " + CLEAN,
    "units row": CLEAN.replace("area\n", "area\n,,km2\n"),
    "header case and spaces": text(
        changed(lambda cell, r, c: f" {cell.upper().replace('_', ' ') if not r else cell} ")
    ),
    "unit in the header": CLEAN.replace("area", "Area (km²)"),
    "trailing commas": text(end=",,\n"),
    "pandas row names": text([[str(r - 1) if r else "", *row] for r, row in enumerate(ROWS)]),
    "R row names": text(
        [[f'"{r}"'] * bool(r) + [f'"{cell}"' if cell else "NA" for cell in row] for r, row in enumerate(ROWS)], " "
    ),
    "links as floats": CLEAN.replace(",12,", ",12.0,").replace(",028468,", ",28468.0,"),
    **{f"outlet {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("NA", "0", "-1", "0.0", "NULL")},
    "NHDPlus": CLEAN.replace("id,downstream_id,area", "COMID,toCOMID,AreaSqKM"),
    "HydroRIVERS": CLEAN.replace("id,downstream_id,area", "HYRIV_ID,NEXT_DOWN,CATCH_SKM"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "workbook": workbook(("empty", []), ("data", [["A title"], [], *TYPED])),
}


def model(source, *arguments, **options):
    return problem_text(probeplan.load(source, *arguments, **options))


def test_the_clean_table(write):
    problem = probeplan.load(write(CLEAN), variance_per_unit=2)
    assert problem.nodes.names == ("028468", "12", "55000900000123", "Zürich")
    assert problem.nodes.mean.tolist() == [1270.875, 20.375, 0.125, 17]
    assert problem.measurements.noise_variance == pytest.approx(0.01 * 2 * problem.nodes.mean)
    assert probeplan.load(write(CLEAN), noise=0.5).variance == pytest.approx(
        [(0.3 * a) ** 2 for a in (1250.5, 3.25, 0.125, 17)]
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_clean_model(write, variant):
    unit = {"unit": "km\u00b2"} if variant in ("unit in the header", "NHDPlus", "HydroRIVERS") else {}
    assert model(write(VARIANTS[variant])) == model(write(CLEAN), **unit)


def test_frames_standard_input_sheets_and_totals(write, monkeypatch):
    clean, frame = model(write(CLEAN)), pandas.DataFrame(TYPED[1:], columns=TYPED[0])
    assert model(frame) == model(frame.set_index("id"), "flows") == clean
    assert model(write(workbook(("notes", [["hello"]]), ("data", TYPED))), sheet="data") == clean
    assert model(write(CLEAN.replace("1250.5", "1270.875").replace("3.25", "20.375")), cumulative=True) == clean
    assert model(write(CLEAN.replace("id,downstream_id,area", "a,b,c")), id="a", link="b", amount="c") == clean
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(VARIANTS["gzip"])))
    assert model("-") == clean


@pytest.mark.parametrize(("name", "encoding"), [("Москва река", "cp1251"), ("東京の川", "cp932")])
def test_other_code_pages_are_guessed_aloud(write, name, encoding):
    path = write(CLEAN.replace("Zürich", name).encode(encoding))
    assert probeplan.load(path).nodes.names[-1] == probeplan.load(path, encoding=encoding).nodes.names[-1] == name
    assert "--encoding" in probeplan.load(path).warnings[0]


def test_one_stray_byte_does_not_change_the_other_names(write):
    problem = probeplan.load(write(CLEAN.encode() + b"Gen\xe8ve,12,1\n"))
    assert problem.nodes.names[-2:] == ("Zürich", "Genève") and problem.warnings


def test_zero_is_an_outlet_only_where_it_is_no_node(write):
    assert probeplan.load(write("bus,parent,load\n0,-1,1\n1,0,1\n")).nodes.mean.tolist() == [2, 1]
    problem = probeplan.load(write("bus,parent,load\n1,0,1\n2,7,1\n3,8,1\n4,1,1\n"))
    assert problem.nodes.mean.tolist() == [2, 1, 1, 1] and "2 links name an unknown node" in problem.warnings[0]


@pytest.mark.parametrize(
    ("content", "options", "fragments"),
    [
        ("", {}, ["empty"]),
        ("id,link,area\n", {}, ["no rows"]),
        ("id,link,area\na,b,1\nb,c,1\nc,a,1\nd,,1\n", {}, ["loops", "'a'", "'b'", "'c'"]),
        ("id,link,area\na,b,1\na,c,1\nb,,1\nc,,1\n", {}, ["lines 2 and 3", "splits", "'b' and 'c'"]),
        ("id,link,area\na,,x1\nb,a,NaN\n,a,3\nc,a,4\n", {}, ["3 faults", "line 2", "line 3", "line 4"]),
        ("id,link,area\na,,-1\n", {"variance_per_unit": 1}, ["line 2", "negative"]),
        ('id,link,area\na,,"1,250"\nb,a,7\n', {}, ["1,250", "decimal='comma'"]),
        ("id;link;area\na;;1,5\nb;a;2.5\n", {}, ["mixes decimal marks"]),
        ("id,link,area\n5,,1,5\n7,5,2,5\n", {}, ["line 2 has 4 cells"]),
        ('id,link,area\na,,1\n"b,a,1\nc,a,1\n', {}, ["line 3", "never closed"]),
        ("id,link,area\n5.5E+13,,1\n5.5E+13,,1\n", {}, ["rounded"]),
        (CLEAN, {"amount": "aera"}, ["Did you mean 'area'"]),
        (CLEAN, {"spread": 30}, ["30%"]),
        (CLEAN, {"noise": "lots"}, ["noise='lots'"]),
        (CLEAN, {"tree": 2}, ["`tree` does not apply"]),
        ("a,b\n1,2\n3,4\n", {}, ["source='readings'"]),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, ["gzip"]),
        (workbook(("data", TYPED)), {"sheet": "date"}, ["Did you mean 'data'"]),
        (workbook(("data", [*TYPED, ["e", 12, "=C2*2"]])), {}, ["C6", "formula"]),
        (b"PK\x03\x04 broken", {}, ["workbook"]),
    ],
)
def test_faults_name_the_file_the_place_and_the_cause(write, content, options, fragments):
    with pytest.raises(InputError) as caught:
        probeplan.load(write(content), **options)
    assert all(fragment in str(caught.value) for fragment in ["input.csv", *fragments]), caught.value


def test_the_decimal_option_settles_an_ambiguous_comma(write):
    path = write('id,link,area\na,,"1,250"\n')
    assert [probeplan.load(path, decimal=mark).nodes.mean[0] for mark in ("point", "comma")] == [1250, 1.25]


def test_size_limits_hold_for_packed_files_too(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", b"0" * 200_000)
    for content in (b"0" * 200_000, gzip.compress(b"0" * 200_000), buffer.getvalue()):
        with pytest.raises(InputError, match="limit"):
            probeplan.load(write(content))


SITES = """site,name,cost,noise_sd,status,max_repeats,target,weight
12,cheap,0.5,50%,,3,,2
12,good,4,0.1,required,,,
28468.0,,,,installed,,no,
"""


def test_a_sites_table_overrides_by_site(write):
    problem = probeplan.load(write(CLEAN), variance_per_unit=1, sites=write(SITES, "sites.csv"))
    offered = problem.measurements
    assert offered.names == ("028468", "cheap", "good", "55000900000123", "Zürich")
    assert (offered.cost.tolist(), offered.status.tolist()) == ([1, 0.5, 4, 1, 1], [2, 0, 1, 0, 0])
    assert offered.noise_variance[:3] == pytest.approx([12.70875, 0.25 * 20.375, 0.01]) and offered.max_repeats[1] == 3
    assert problem.nodes.target_weight.tolist() == [0, 2, 1, 1]


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ("site,cots\n12,1\n", "Did you mean 'cost'"),
        ("site,cost\nZurich,1\n", "line 2.*Did you mean 'Zürich'"),
        ("site,status\n12,requierd\n", "Did you mean 'required'"),
        ("site,cost\n12,-1\n", "line 2, column 'cost'.*negative"),
        ("site,cost\n12,1\n12,2\n", "line 3.*listed again"),
        ("site,max_repeats\n12,1e9\n", "limit"),
        ("site,false_negative\n12,0.1\n", "does not apply"),
    ],
)
def test_faults_in_a_sites_table(write, sites, message):
    with pytest.raises(InputError, match=f"sites.csv: .*{message}"):
        probeplan.load(write(CLEAN), sites=write(sites, "sites.csv"))


def test_percentages_stay_relative_in_workbooks_and_headers(write):
    book, buffer = openpyxl.load_workbook(io.BytesIO(workbook(("s", [["site", "noise_sd"], [12, 0.05]])))), io.BytesIO()
    book["s"]["B2"].number_format = "0%"
    book.save(buffer)
    for sites in (buffer.getvalue(), "site,Noise SD (%)\n12,5\n"):
        problem = probeplan.load(write(CLEAN), variance_per_unit=1, sites=write(sites, "sites"))
        assert problem.measurements.noise_variance[1] == pytest.approx(0.05**2 * 20.375)


def test_node_tables(write):
    gaussian = probeplan.load(write("node,parent,coefficient,variance,cost,noise_sd\nB,A,2,0.5,3,1\nA,,,1,,\n"))
    assert probeplan.score(gaussian, []) == 4.5 and probeplan.score(gaussian, ["B"]) == pytest.approx(4.5 / 5.5)
    assert gaussian.measurements.cost.tolist() == [3, 1] and gaussian.measurements.noise_variance == pytest.approx(
        [1, 0.01]
    )
    boolean = probeplan.load(
        write("node,parent,p_if_true,p_if_false,target\nA,,0.3,,no\nB,A,0.9,0.2,\n"), false_negative=0.1
    )
    assert probeplan.score(boolean, []) == pytest.approx(0.3 * 0.9 + 0.7 * 0.2)
    for rows, message in (
        ("B,Q,0.5,0.5\n", "unknown parent 'Q'"),
        ("B,A,1.5,0.5\n", "line 3.*no probability"),
        ("A,,0.4,\n", "duplicate"),
    ):
        with pytest.raises(InputError, match=message):
            probeplan.load(write("node,parent,p_if_true,p_if_false\nA,,0.3,\n" + rows))
