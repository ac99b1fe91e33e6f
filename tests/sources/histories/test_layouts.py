"""Reading histories, estimating models from them, and the held-out check."""

import calendar

import numpy as np
import pandas
import pytest

import probeplan
from probeplan import InputError


def field(sites, rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random((sites, 2))
    truth = 4 * np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / 0.6)
    return truth, 20 + rng.multivariate_normal(np.zeros(sites), truth, rows)


@pytest.fixture(scope="module")
def frame():
    values = field(4, 40)[1].round(2)
    values[3::7, 1] = np.nan
    return pandas.DataFrame(values, pandas.date_range("2020-01-01", periods=40, name="date"), ["a", "b", "007", "d"])


def long_form(frame):
    return frame.reset_index().melt("date", var_name="station", value_name="ppb")


LAYOUTS = {
    "wide": (lambda f: f.to_csv(), {}),
    "no time column": (lambda f: f.to_csv(index=False), {}),
    "row numbers too": (lambda f: f.reset_index().to_csv(), {}),
    "unnamed dates": (lambda f: f.rename_axis(None).to_csv(), {}),
    "time last": (lambda f: f.assign(when=f.index).to_csv(index=False), {}),
    "year month day": (
        lambda f: f.set_index(
            [f.index.year.rename("Year"), f.index.month.rename("Month"), f.index.day.rename("Day")]
        ).to_csv(),
        {},
    ),
    "german": (lambda f: f.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y", na_rep="NA"), {}),
    "american, newest first": (lambda f: f[::-1].to_csv(date_format="%m/%d/%Y %I:%M %p", na_rep="#N/A"), {}),
    "month names, shuffled": (lambda f: f.sample(frac=1, random_state=0).to_csv(date_format="%d-%b-%y"), {}),
    "titles": (lambda f: "Ozone, daily\n\nExported by,someone\n" + f.to_csv(), {}),
    "sentinel": (lambda f: f.to_csv(na_rep="-9999.0"), {"missing": -9999}),
    "long": (lambda f: long_form(f).dropna().to_csv(index=False), {}),
    "long with row numbers": (lambda f: long_form(f).to_csv(), {}),
    "clock with a unit": (lambda f: f.set_axis(pandas.Index(np.arange(40) / 2, name="Time (s)")).to_csv(), {}),
    "clock with any name": (lambda f: f.set_axis(pandas.Index(np.arange(40) / 2, name="lapse")).to_csv(), {}),
    "summary rows": (lambda f: f.rename_axis(None).to_csv() + "Average,1,2,3,4\nStDev,1,2,3,4\n", {}),
    "numpy's header": (lambda f: "# a b 007 d\n" + f.to_csv(sep=" ", na_rep="nan", header=False, index=False), {}),
    "transposed": (lambda f: f.T.to_csv(), {"transpose": True}),
    "Jahr Monat Tag": (lambda f: f.assign(Jahr=2020, Monat=f.index.month, Tag=f.index.day).to_csv(index=False), {}),
    "decimal years": (
        lambda f: f.set_axis(pandas.Index((2000 + np.arange(40) / 12).round(3), name="dy0")).to_csv(),
        {},
    ),
    "long with no header": (
        lambda f: long_form(f).iloc[:, [1, 0, 2]].to_csv(index=False, header=False, date_format="%Y%m%d"),
        {},
    ),
    "long with a counter a site": (lambda f: long_form(f).assign(No=np.tile(np.arange(40), 4)).to_csv(index=False), {}),
    "calendar": (lambda f: f.assign(weekday=f.index.day_of_week, quarter=f.index.quarter).to_csv(), {}),
    "influx": (
        lambda f: (
            "#group,false,false,true,false,false,true\n#datatype,string,long,dateTime,dateTime,double,string\n"
            ",result,table,_start,_time,_value,room\n"
            + "".join(
                f",,{k},2019-01-01T00:00:00Z,{time:%Y-%m-%dT%H:%M:%SZ},{value},{name}\n"
                for k, name in enumerate(f)
                for time, value in f[name].dropna().items()
            )
        ),
        {},
    ),
    "remarks": (lambda f: f.assign(remark="ok").to_csv(), {"ignore": "remark"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_history(write, frame, layout):
    save, options = LAYOUTS[layout]
    problem = probeplan.load(write(save(frame)), "readings", **options)
    assert problem.nodes.names == tuple(frame.columns)
    np.testing.assert_array_equal(problem.history.values, frame.to_numpy())


@pytest.mark.parametrize(
    ("first", "stamps", "parts"),
    [
        ("Year", ["2001", "2002"], list(calendar.month_abbr)[1:]),
        ("year", ["2001", "2002"], list(calendar.month_name)[1:]),
        ("date", ["2020-01-13", "2020-01-14"], [f"H{hour:02}" for hour in range(1, 25)]),
        ("date", ["2020-01-13", "2020-01-14"], [f"{hour}:00" for hour in range(24)]),
    ],
)
def test_months_or_hours_across_the_top_are_times(write, tmp_path, first, stamps, parts):
    values = field(3, 2 * len(parts))[1].round(2)
    tables = {
        site: pandas.DataFrame(values[:, k].reshape(2, -1), pandas.Index(stamps, name=first), parts)
        for k, site in enumerate("abc")
    }
    tables = {site: table.assign(Overall=table.mean(axis=1)) for site, table in tables.items()}
    sources = [write(pandas.concat(tables, names=["station"]).to_csv())]
    if parts[0] != "H01":
        sources.append(folder := tmp_path / "sites")
        folder.mkdir()
        for site, table in tables.items():
            table.to_csv(folder / f"{site}.csv")
        with pytest.raises(InputError, match="and not sites"):
            probeplan.load(folder / "a.csv", "readings")
    for source in sources:
        problem = probeplan.load(source, "readings")
        assert problem.nodes.names == ("a", "b", "c")
        np.testing.assert_array_equal(problem.history.values, values)


@pytest.mark.parametrize("spelling", ["{}_mm", "{} (mm)"])
def test_months_with_a_unit_are_not_taken_for_sites(write, spelling):
    months = [spelling.format(name) for name in calendar.month_abbr[1:]]
    table = pandas.DataFrame(field(12, 20)[1], pandas.RangeIndex(2001, 2021, name="year"), months)
    with pytest.raises(InputError, match="months, and not sites"):
        probeplan.load(write(table.to_csv()), "readings")


def test_days_across_the_top_end_with_their_month(write):
    values = field(2, 60)[1].round(2)
    rows = [["station", "year", "month", *(f"D{day}" for day in range(1, 32))]]
    for k, site in enumerate("ab"):
        rows += [[site, 2020, 1, *values[:31, k]], [site, 2020, 2, *values[31:, k], "", -9999]]
    problem = probeplan.load(write("\n".join(",".join(map(str, row)) for row in rows)), "readings")
    np.testing.assert_array_equal(problem.history.values, values)


@pytest.mark.parametrize(
    "more", [{"kuu": np.arange(40) % 12 + 1}, {"vuosi": 2000 + np.arange(40) // 12}, {"a_sd": 1.5, "b_sd": 0.5}]
)
def test_columns_that_may_be_no_sites_are_asked_about(write, frame, more):
    frame = frame[["a", "b"]].add_suffix("_mean")
    file = write(frame.assign(**more).to_csv())
    with pytest.raises(InputError) as asked:
        probeplan.load(file, "readings")
    flag, name = asked.value.settle[0]
    assert probeplan.load(file, "readings", **{flag[2:]: name}).nodes.names == ("a_mean", "b_mean")
    assert ["--layout", "wide"] in asked.value.settle and probeplan.load(file, "readings", layout="wide")


def test_sparse_counts_are_sites():
    counts = np.random.default_rng(0).poisson([0.1, 0.3, 1, 5] * 50, (60, 200))
    frame = pandas.DataFrame(counts[:, counts.std(axis=0) > 0]).add_prefix("stop")
    assert len(probeplan.load(frame.astype(str), "readings").nodes) == frame.shape[1]


def test_houses_are_not_hours_and_a_total_is_pointed_out():
    houses = pandas.DataFrame(field(24, 30)[1], pandas.date_range("2020", periods=30), [f"H{k + 1}" for k in range(24)])
    problem = probeplan.load(houses.assign(Total=houses.sum(axis=1)), "readings")
    assert len(problem.nodes) == 25 and "--ignore 'Total'" in problem.warnings[0]


def test_headers_are_told_from_data(write, frame):
    for source in (frame.to_csv(header=False), frame.to_csv(header=False, index=False)):
        np.testing.assert_array_equal(probeplan.load(write(source), "readings").history.values, frame.to_numpy())
    for source in (frame, frame.to_numpy()):
        np.testing.assert_array_equal(probeplan.load(source, "readings").history.values, frame.to_numpy())
    coded = frame.set_axis(["31", "17", "25", "12"], axis=1).to_csv(index=False)
    assert probeplan.load(write(coded), "readings").nodes.names == ("31", "17", "25", "12")
    whole = write("31,17,25\n30,19,21\n28,12,29\n33,15,22\n")
    with pytest.raises(InputError, match="header=False"):
        probeplan.load(whole, "readings")
    assert [len(probeplan.load(whole, "readings", header=header).history.values) for header in (True, False)] == [3, 4]


def test_a_long_history_with_numbered_sites(write, frame):
    rows = long_form(frame.set_axis([101, 102, 103, 104], axis=1)).rename(columns={"station": "well"})
    assert probeplan.load(write(rows.to_csv(index=False)), "readings").nodes.names == ("101", "102", "103", "104")
    with pytest.raises(InputError, match="`ignore`"):
        probeplan.load(write(rows.assign(depth=rows.ppb / 2).to_csv(index=False)), "readings")


def test_not_detected_is_no_and_a_blank_is_never_guessed_to_be(write):
    assert probeplan.load(write("a,b\ndetected,ND\nND,ND\nND,yes\n"), "outcomes").p_true[0] == 1.5 / 4
    with pytest.raises(InputError, match="Write 0 for no"):
        probeplan.load(write("a,b\n1,\n,1\n1,1\n"), "outcomes")


def test_what_looks_wrong_is_said(write, frame):
    assert "--missing -9999" in probeplan.load(write(frame.to_csv(na_rep="-9999")), "readings").warnings[0]
    problem = probeplan.load(frame.assign(flat=3.0, none=np.nan, twin=frame.a), "readings")
    assert problem.nodes.names == (*frame.columns, "twin")
    assert all(name in " ".join(problem.warnings) for name in ("'flat'", "'none'", "twin = a"))
    with pytest.raises(InputError, match="column 'remark' holds text"):
        probeplan.load(frame.assign(remark="ok"), "readings")
    with pytest.raises(InputError, match="another value for the same time"):
        probeplan.load(write(long_form(frame).to_csv(index=False) + "2020-01-01,a,1\n"), "readings")


@pytest.mark.parametrize("spelling", ["{}", "X{}", "{0} [YR{0}]"])
def test_years_across_the_top_are_not_taken_for_sites(write, frame, spelling):
    turned = frame.set_axis([spelling.format(1980 + k) for k in range(40)]).T.rename_axis("Name")
    turned.insert(0, "STATE_FIPS", [1, 4, 5, 6])
    file = write(turned.to_csv())
    with pytest.raises(probeplan.InputError, match="transpose=True"):
        probeplan.load(file, "readings")
    np.testing.assert_array_equal(probeplan.load(file, "readings", transpose=True).history.values, frame.to_numpy())


def test_codes_that_look_like_years_are_sites_beside_dates(write, frame):
    codes = ("2001", "2002", "2003", "2004")
    assert probeplan.load(write(frame.set_axis(codes, axis=1).to_csv()), "readings").nodes.names == codes


def test_rows_that_have_positions_and_no_times_may_be_the_sites(write, frame):
    turned = frame.set_axis([f"t{k}" for k in range(40)]).T.rename_axis("label")
    for table in (turned.assign(lon=[1.0, 2, 3, 4], lat=50.0), turned.rename_axis("station")):
        with pytest.raises(probeplan.InputError, match="transpose=True"):
            probeplan.load(write(table.to_csv()), "readings")
