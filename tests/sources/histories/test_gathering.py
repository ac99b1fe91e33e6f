"""Times, several files, other containers, and what is said about doubtful readings."""

import zipfile

import numpy as np
import pandas
import pytest
from sources.histories.test_layouts import field, long_form

import probeplan
from probeplan import InputError

VALUES = field(3, 48, seed=5)[1].round(2)
FRAME = pandas.DataFrame(VALUES, pandas.date_range("2021-10-30", periods=48, freq="h", name="date"), list("abc"))


def values(source, **options):
    return probeplan.load(source, "readings", **options).history.values


@pytest.mark.parametrize(
    "name",
    [
        *("long_site_first.csv", "seconds_apart.csv", "offsets.csv", "entity_states.csv", "coordinate_rows.csv"),
        *("row_a_site.csv", "counter.csv", "repeated_header.csv", "no_header.csv", "toa5.dat", "rdb.txt"),
    ],
)
def test_awkward_files_give_the_known_moments(files, name):
    read = values(files / "histories" / name, **({"transpose": True} if name == "row_a_site.csv" else {}))
    assert read.mean(axis=0) == pytest.approx([10.725, 20.725], abs=1e-3)
    assert read.var(axis=0, ddof=1) == pytest.approx([4.965, 4.119], abs=1e-3)
    assert np.corrcoef(read.T)[0, 1] == pytest.approx(0.993, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("long_many_columns.csv", "value='PM25'"),
        ("two_parameters.csv", "'parameter'.*where='parameter=no2'"),
        ("covariance.csv", "covariance"),
    ],
)
def test_doubtful_files_are_a_question(files, name, said):
    with pytest.raises(InputError, match=f"(?s){said}"):
        values(files / "histories" / name)


def test_sentinels_are_named(files):
    warnings = " ".join(probeplan.load(files / "histories" / "sentinels.csv", "readings").warnings)
    assert "-999999" in warnings and "9999.9" in warnings


def test_a_covariance_table_is_taken_as_it_is(write):
    problem = probeplan.load(write(",a,b\na,2,1\nb,1,3\n"), "covariance")
    assert problem.nodes.names == ("a", "b") and problem.covariance.tolist() == [[2, 1], [1, 3]]


def test_where_picks_a_parameter(write):
    both = pandas.concat([long_form(FRAME).assign(parameter="o3"), long_form(FRAME * 3).assign(parameter="no2")])
    np.testing.assert_array_equal(values(write(both.to_csv(index=False)), where="parameter=o3"), VALUES)
    with pytest.raises(InputError, match="no2"):
        values(write(both.to_csv(index=False)), where="parameter=so2")


@pytest.mark.parametrize("offsets", [True, False])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_the_repeated_hour_in_autumn_is_two_rows(write, offsets, layout):
    local = FRAME.tz_localize("UTC").tz_convert("Europe/Berlin")
    local = local if offsets else local.tz_localize(None)
    text = local.to_csv() if layout == "wide" else long_form(local).to_csv(index=False)
    np.testing.assert_array_equal(values(write(text)), VALUES)


def test_every_averages_as_pandas_does(write):
    assert values(write(FRAME.to_csv()), every="6h") == pytest.approx(FRAME.resample("6h").mean().to_numpy())


def test_sites_that_share_no_rows_are_an_error(write):
    rows = long_form(FRAME)
    rows["date"] += pandas.to_timedelta(rows.station.map({"a": 0, "b": 100, "c": 200}), "D")
    with pytest.raises(InputError, match=r"share no|no two|never"):
        values(write(rows.to_csv(index=False)))


def test_files_a_folder_and_a_zip_are_one_history(tmp_path, run):
    (folder := tmp_path / "loggers").mkdir()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for site in FRAME:
            FRAME[site].rename("temperature").to_csv(folder / f"{site}.csv")
            archive.write(folder / f"{site}.csv", f"loggers/{site}.csv")
    for source in (folder, sorted(folder.iterdir()), tmp_path / "all.zip"):
        problem = probeplan.load(source, "readings")
        assert problem.nodes.names == tuple("abc")
        np.testing.assert_array_equal(problem.history.values, VALUES)
    assert run("plan", *sorted(folder.iterdir()), "--from", "readings", "--budget", 1).status == 0
    assert run("plan", folder, "--from", "readings", "--budget", 1, "-o", folder / "a.csv").status == 2


def test_a_file_a_period_is_one_history(write):
    np.testing.assert_array_equal(
        values([write(FRAME[30:].to_csv(), "b.csv"), write(FRAME[:30].to_csv(), "a.csv")]), VALUES
    )


def test_parquet_wide_and_long(tmp_path):
    FRAME.to_parquet(tmp_path / "wide.parquet")
    long_form(FRAME).to_parquet(tmp_path / "long.parquet")
    for name in ("wide.parquet", "long.parquet"):
        np.testing.assert_array_equal(values(tmp_path / name), VALUES)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf", None])
def test_netcdf_and_xarray_with_positions(tmp_path, engine):
    import xarray

    places = {"station": list("abc"), "lat": ("station", [50.0, 51, 52]), "lon": ("station", [4.0, 6, 5])}
    source = xarray.Dataset({"t": (("station", "time"), VALUES.T)}, {"time": FRAME.index.to_numpy(), **places})
    if engine:
        source.to_netcdf(source := tmp_path / "t.nc", engine=engine)
    problem = probeplan.load(source, "readings")
    assert problem.nodes.names == tuple("abc") and problem.nodes.y.tolist() == [50, 51, 52]
    np.testing.assert_array_equal(problem.history.values, VALUES)


def test_a_wild_reading_is_named_with_its_line(write):
    wild = FRAME.copy()
    wild.iloc[20, 1] = 2013.0
    (warning,) = probeplan.load(write(wild.to_csv()), "readings").warnings
    assert "'b'" in warning and "2013" in warning and "line 22" in warning


def test_names_that_differ_only_in_case_are_named(write):
    twins = FRAME.set_axis(["North-1", "north 1", "c"], axis=1)
    (warning,) = probeplan.load(write(twins.to_csv()), "readings").warnings
    assert "North-1" in warning and "north 1" in warning


def test_a_reading_below_the_limit_is_half_of_it(write):
    text = FRAME.astype(object)
    text.iloc[5, 0] = "<36"
    problem = probeplan.load(write(text.to_csv()), "readings")
    assert problem.history.values[5, 0] == 18 and "half" in " ".join(problem.assumptions + problem.warnings)


def test_a_zipped_table_and_a_grid_match_second_readers(files):
    import h5py

    zipped, grid = files / "histories" / "zipped.csv.zip", files / "histories" / "grid.nc"
    np.testing.assert_array_equal(values(zipped), pandas.read_csv(zipped, index_col=0).to_numpy())
    with h5py.File(grid) as file:
        cube = max((variable[:] for variable in file.values()), key=np.size)
    np.testing.assert_allclose(values(grid), cube.reshape(len(cube), -1), rtol=1e-6)


@pytest.mark.parametrize("rows", ["a,2\nb,1,3\nc,0.5,0,4", "c,,,4\na,2,1,0.5\nb,,3,0"])
def test_a_covariance_may_be_one_triangle(write, rows):
    problem = probeplan.load(write(f",a,b,c\n{rows}\n"), "covariance")
    assert problem.covariance.tolist() == [[2, 1, 0.5], [1, 3, 0], [0.5, 0, 4]]
    with pytest.raises(probeplan.InputError, match=r"column 'c'.* is a gap"):
        probeplan.load(write(f",a,b,c\n{rows.replace(',4', ',')}\n"), "covariance")
