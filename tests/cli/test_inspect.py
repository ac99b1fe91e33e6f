"""Every run says what it read, and `inspect` gives the full account."""

import pytest

import probeplan

JOBS = {
    "case33bw.csv": ((), "33 buses, 1 supply, 3,715 kW in all"),
    "no2.csv": (("--from", "readings"), "14 stations, 120 days from 2024-01-01, 3% gaps"),
    "soil.csv": (("--value", "ph", "--grid", 200), "70 places, 70 with a value of 'ph'"),
    "beetles.nwk": ((), "a rooted tree of"),
    "pump.bif": (
        ("--target", "Fault", "--objective", "accuracy"),
        "8 nodes, with 1 target and 7 measurements on offer",
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_inspect_takes_a_plans_flags_and_solves_nothing(examples, run, tmp_path, monkeypatch, name):
    monkeypatch.setattr("probeplan.planning.planner.solver_for", None)
    flags, summary = JOBS[name]
    command = "inspect", examples / name, *flags, "--budget", 3, "--gap", 0, "--no-check", "-o", tmp_path / "p.csv"
    done, document = run(*command, "--report", tmp_path / "a.html"), run(*command, "--json").json
    assert done.status == 0 and summary in done.out.splitlines()[0] and summary in document["read"]
    assert {"kind", "nodes", "candidates", "targets", "ignored", "assumptions", "warnings"} <= set(document)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<svg" in page and not (tmp_path / "p.csv").exists()


def test_every_command_opens_with_what_was_read(examples, run, write, tmp_path):
    path, line = examples / "case33bw.csv", "Read 33 buses, 1 supply, 3,715 kW in all"
    for command, *flags in (
        ("plan", "--budget", 1),
        ("score", "--measure", 2),
        ("curve", "--budget", 1),
        ("update", "--results", write("measurement,value\n2,3000\n")),
        ("convert", "-o", tmp_path / "a.json"),
        ("batch", "--budget", 1),
    ):
        assert run(command, path, *flags).out.startswith(line) and line in run(command, path, *flags, "--json").err
    assert str(probeplan.plan(probeplan.load(path), 1)).startswith(line)


def test_the_account_of_a_network(faults, run, write):
    sites = write("site,cost,owner\n002,3,city\n003,,\n")
    command = "inspect", faults / "claims/convert_labels.csv", "--candidate", "road=yes", "--sites", sites
    document = run(*command, "--json").json
    assert sorted(document["ignored"]) == ["owner", "region"] and document["used"]["area_km2"] == "local amount"
    assert document["outlets"] == 1 and document["candidates"] < document["nodes"] == document["targets"]
    assert document["largest_total"] == pytest.approx(probeplan.load(command[1]).setting.flows.amount.sum())
    rows = [line.split() for line in run(*command).out.splitlines()]
    assert ["002", "Brook", "2", "001", "28.5"] in [row[:5] for row in rows]


def test_the_account_of_a_history(faults, run):
    command = "inspect", faults / "histories/epa_per_site", "--every", "1d"
    document = run(*command, "--json").json
    assert document["rows"] == 14 and document["ignored"] == ["Source", "POC", "UNITS", "Site Name"]
    assert ["990010001", "14", "2021-01-01", "2021-01-14"] in [
        line.split()[:4] for line in run(*command).out.splitlines()
    ]


def test_other_columns_of_amounts_are_named(write):
    problem = probeplan.load(write("id,downstream_id,area,industrial_flow\na,,1,0\nb,a,2,40\n"))
    assert "'industrial_flow' may hold amounts too" in problem.assumptions[0]


def test_names_stay_text_on_the_page(faults, tmp_path):
    probeplan.inspect(faults / "claims/hostile_names.csv").report(tmp_path / "a.html", "<b>")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;alert" in page and "<script" not in page and "<img" not in page and "<b>" not in page
