"""Downloads that were once misread. The right means are from pandas, or from netCDF4-python."""

import numpy as np
import pandas
import pytest
import xarray
from sources.faults.following import followed, means, told

import probeplan
from probeplan import InputError

WIND, LEVEL = [5.033, 15.239, 9.581], "Stand (cm t.o.v. NAP)"


@pytest.mark.parametrize(
    ("name", "flags", "advised", "expected"),
    [
        ("epa_per_site", (), "--every 1d", [8.175, 20.293, 14.171]),
        ("species_per_site", (), "--where Species=NO2", [29.886, 40.179, 50.136]),
        ("epa_one_site.csv", (), "--every 1d", [8.217]),
        ("epa_poc_filter.csv", (), "--every 1d", [8.275, 20.264, 14.15, 11.35, 9.157]),
        ("default_fill_packed.nc", (), "", [15.644, 15.805, 15.658]),
        ("valid_range_packed.nc", (), "", [15.644, 15.663, 15.658]),
        ("cal_noleap.nc", ("--where", "time>=2001-07-01"), "", [14.919, 14.910, 14.927]),
        ("expver.nc", (), "", [280.504, 280.363, 280.507, 280.469]),
        ("headerless_loggers", (), "--value 4", WIND),
        ("two_tables", ("--value", LEVEL), "", [2710.786, 2760.929, 2639.429]),
        ("dly", (), "", [145.484, 198.694, 247.968]),
        ("eof_line", (), "", WIND),
        ("hour_ending.csv", ("--every", "1d"), "", [25, 13]),
    ],
)
def test_every_printed_command_keeps_each_station(faults, run, monkeypatch, name, flags, advised, expected):
    ends = followed(run, monkeypatch, faults / "histories" / name, "--from", "readings", *flags)
    assert means(ends[advised]) == pytest.approx(expected, abs=1e-3)
    assert {len(problem.nodes) for problem in ends.values()} == {len(expected)}


@pytest.mark.parametrize(
    ("name", "options", "rows"),
    [
        ("cal_noleap.nc", {"where": "time>=2001-07-01"}, 179),
        ("expver.nc", {}, 30),
        ("hour_ending.csv", {"every": "1d"}, 4),
    ],
)
def test_rows(faults, name, options, rows):
    assert probeplan.inspect(faults / "histories" / name, "readings", **options).to_dict()["rows"] == rows


def test_one_mark_does_not_hide_another(faults):
    assert means(probeplan.load(faults / "histories/two_marks.csv", "readings"))[1] == pytest.approx(19.516, abs=1e-3)


def test_a_rule_that_drops_stations_names_them(faults):
    path = faults / "histories/epa_poc_filter.csv"
    with pytest.raises(InputError, match="POC=4 would drop 3 sites"):
        probeplan.load(path, "readings")
    assert "leaves out 3 of the 5 sites: '990010002'" in told(probeplan.load(path, "readings", where="POC=4"))


def long_table(header, sites, seed=0):
    rng = np.random.default_rng(seed)
    rows = (f"2024-01-{day:02},{site},{10 * seed + rng.normal():.2f}" for site in sites for day in range(1, 15))
    return "\n".join([f"date,{header},value", *rows])


def test_stations_whose_sensors_share_names_stay_apart(write):
    files = [write(long_table("station,sensor", [f"{at},A", f"{at},B"], k), f"{k}.csv") for k, at in enumerate("NS")]
    assert probeplan.load(files).nodes.names == ("N,A", "N,B", "S,A", "S,B")


def test_files_that_disagree_are_not_averaged_together(write, run, monkeypatch):
    files = [
        write(long_table("variable", ["no2", "o3"], k), f"{name}.csv") for k, name in enumerate(("north", "south"))
    ]
    ends = followed(run, monkeypatch, *files)
    assert ends and all(problem.nodes.names == ("north", "south") for problem in ends.values())


def test_stations_of_one_name_are_not_averaged_together(write, run, monkeypatch):
    sites = ["Main St,Ayr,-4.6,55.4", "Main St,Hull,-0.3,53.7", "Quay,Looe,-4.4,50.3"]
    (problem,) = followed(
        run, monkeypatch, write(long_table("site,town,lon,lat", sites)), "--from", "readings"
    ).values()
    assert problem.nodes.names == ("Ayr", "Hull", "Looe")


def test_sites_at_one_position_are_pointed_out(write):
    path = write(long_table("sensor,lon,lat", ["a,4,52", "b,4,52", "c,5,52"]))
    assert "2 sites share their position with another, as 'a', 'b' do" in told(probeplan.load(path, "readings"))


def test_in_a_history_nd_is_asked_about_unless_limits_show_its_meaning(write):
    text = "date,a,b\n" + "".join(f"2024-01-0{k},{k},{k * k}\n" for k in range(1, 5)) + "2024-01-05,ND,3\n"
    with pytest.raises(InputError, match="may mean not detected, or no data"):
        probeplan.load(write(text), "readings")
    assert probeplan.load(write(text + "2024-01-06,ND<2,1\n"), "readings").history.values[4:, 0].tolist() == [1, 1]


def test_spreadsheet_day_numbers_are_dates(write):
    rows = "".join(f"{well},{40179 + day},{day * k % 7}\n" for k, well in enumerate("AB", 2) for day in range(9))
    problem = probeplan.load(write(f"WellName,SampleDate,Result\n{rows}"), "readings")
    assert problem.account.summary == "2 stations, 9 days from 2010-01-01, no gaps"


def test_flags_beside_hourly_columns_are_named_and_can_be_applied(write):
    header = "station,year,month,day," + ",".join(f"H{h:02},V{h:02}" for h in range(1, 25))
    rows = [
        f"{s},2017,1,{d}," + ",".join(f"{h * s + d},{'VN'[h == 24]}" for h in range(1, 25))
        for s in (1, 2)
        for d in (1, 2)
    ]
    path = write("\n".join([header, *rows]))
    assert "whatever its 'flag' ('N', 'V')" in told(probeplan.load(path, "readings"))
    assert means(probeplan.load(path, "readings", where="flag=V")) == [13.5, 25.5]


def test_a_table_under_prose_with_remarks_after_its_rows(write):
    prose = "Oxford\nEstimated data is marked with a * after the value, and this line has as many words.\n"
    rows = "".join(f"  2020 {m:3} {m}.5* {m * m}#{'  Provisional' * (m > 10)}\n" for m in range(1, 13))
    files = [write(f"{prose}  yyyy  mm  tmax  sun\n   degC  hours\n{rows}", f"{name}.txt") for name in "ab"]
    assert means(probeplan.load(files, value="tmax")) == [7, 7]


def netcdf(tmp_path, values, attributes, time="days since 2001-01-01", calendar="standard"):
    times = ("time", np.arange(len(values)), {"units": time, "calendar": calendar})
    dataset = xarray.Dataset({"v": (("time", "station"), values, attributes)}, {"time": times})
    dataset.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding={"v": {"_FillValue": None}})
    return tmp_path / "a.nc"


# CF 2.5.1 and 8.1: limits are packed as the data are, and an unwritten cell holds its type's default fill.
@pytest.mark.parametrize(
    ("kind", "odd", "attributes", "is_gap"),
    [
        ("i2", -32767, {"scale_factor": 0.1, "add_offset": 5.0}, True),
        ("i2", -32766, {"scale_factor": 0.1, "add_offset": 5.0}, False),
        ("f4", 9.969209968386869e36, {}, True),
        ("i2", 101, {"scale_factor": 0.1, "valid_max": np.int16(100)}, True),
        ("i2", 100, {"scale_factor": np.float32(0.1), "valid_max": np.int16(100)}, False),
        ("i2", 101, {"scale_factor": -0.1, "valid_range": np.array([0, 100], "i2")}, True),
        ("i2", 101, {"scale_factor": 0.1, "add_offset": 200.0, "valid_range": np.array([200, 210], "f4")}, True),
        ("f8", -0.5, {"valid_min": 0.0}, True),
        ("f8", 77, {"missing_value": 77.0}, True),
        ("i1", -10, {"_Unsigned": "true", "valid_range": np.array([0, -6], "i1")}, False),
        ("i1", -2, {"_Unsigned": "true", "valid_range": np.array([0, -6], "i1")}, True),
    ],
)
def test_netcdf_gaps_follow_the_cf_conventions(tmp_path, kind, odd, attributes, is_gap):
    values = np.random.default_rng(0).integers(10, 60, (8, 2)).astype(kind)
    values[3, 1] = odd
    path = netcdf(tmp_path, values, attributes)
    for data in (path, xarray.load_dataset(path, engine="h5netcdf")):
        gaps = np.isnan(probeplan.load(data, missing="none").history.values)
        assert gaps.sum() == gaps[3, 1] == is_gap


@pytest.mark.parametrize(
    ("calendar", "first_quarter"), [("360_day", 90), ("noleap", 90), ("all_leap", 91), ("julian", 90)]
)
def test_netcdf_calendars(tmp_path, calendar, first_quarter):
    path = netcdf(tmp_path, np.random.default_rng(0).normal(size=(120, 2)), {}, calendar=calendar)
    assert len(probeplan.load(path, where="time<2001-04-01").history.values) == first_quarter
    assert len(probeplan.load(path, where="time<2001-04-01", every="1mo").history.values) == 3
    with pytest.raises(InputError, match="nothing is left with 'time>2030-01-01'"):
        probeplan.load(path, where="time>2030-01-01")


def test_update_does_not_pool_two_dates(faults, run):
    folder = faults / "histories"
    done = run(
        "update", folder / "history_small.csv", "--from", "readings", "--results", folder / "new_readings_long.csv"
    )
    assert done.status == 2 and "2 different times" in done.err


def test_real_wells_agree_with_pandas(data):
    paths = sorted((data / "downloads/dino").iterdir())
    readings = probeplan.load(data / "downloads/dino", value=LEVEL).account.readings
    for path, values in zip(paths, readings.values.T, strict=True):
        header = next(k for k, line in enumerate(path.read_text().splitlines()) if "Peildatum" in line)
        levels = pandas.read_csv(path, skiprows=header, index_col=False)[LEVEL].dropna()
        assert values[~np.isnan(values)].tolist() == levels.tolist()


def test_a_column_headed_he_is_the_hour_ending(write):
    rows = "".join(f"2021-01-0{day},{hour},{day}.0,{day * day}.0\n" for day in (1, 2, 3) for hour in range(1, 25))
    problem = probeplan.load(write(f"Date,HE,A,B\n{rows}"), "readings", every="1d")
    assert problem.history.values.tolist() == [[1, 1], [2, 4], [3, 9]]
