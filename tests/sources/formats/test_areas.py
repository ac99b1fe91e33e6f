"""Study areas and covariates, against shapely's and rasterio's own reading, and kriging against GSTools."""

import geopandas
import gstools
import numpy as np
import pandas
import pyproj
import pytest
import rasterio
import shapely

import probeplan
from probeplan import InputError

EAST, NORTH, UTM = 500_000, 5_700_000, "EPSG:32632"
FIELD = {"variogram": "exp", "range": 200, "sill": 1.0, "nugget": 0.2}


def samples(count=25):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(0, 600, (2, count))
    return pandas.DataFrame({"x": EAST + x, "y": NORTH + y, "v": np.exp(x / 600 + rng.normal(0, 0.3, count))})


def cells(side=8):
    x, y = (axis.ravel() for axis in np.meshgrid(*[(np.arange(side) + 0.5) * 600 / side] * 2))
    soil = np.where(y > 400, "clay", np.where(x > 300, "sand", "peat"))
    return pandas.DataFrame({"x": EAST + x, "y": NORTH + y, "wet": 2 + np.sin(x / 90) + y / 600, "soil": soil})


def write_raster(path, bands, size=20, crs=UTM, **profile):
    transform = rasterio.Affine(size, 0, EAST, 0, -size, NORTH + 600)
    count, height, width = np.shape(list(bands.values()))
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, transform, "float32", **profile) as image:
        image.write(np.array(list(bands.values()), dtype=np.float32))
        image.descriptions = tuple(bands)
    return path


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"variogram": "exp"}, lambda **rest: gstools.Exponential(len_scale=200, **rest)),
        ({"smoothness": 1.5}, lambda **rest: gstools.Matern(nu=1.5, len_scale=200 * 1.5**0.5, **rest)),
        (
            {"variogram": "matern", "smoothness": 0.8, "anisotropy": "30:0.4"},
            lambda **rest: gstools.Matern(nu=0.8, len_scale=200 * 0.8**0.5, anis=0.4, angles=np.radians(60), **rest),
        ),
        (
            {"variogram": "sph", "anisotropy": "120:0.5"},
            lambda **rest: gstools.Spherical(len_scale=200, anis=0.5, angles=np.radians(-30), **rest),
        ),
    ],
)
def test_universal_kriging_of_logarithms_is_gstools(options, model, large, monkeypatch, tmp_path):
    monkeypatch.setattr("probeplan.models.FieldProblem.dense_up_to", 2 if large else 1500)
    area, read = cells(), samples()
    nearest = np.hypot(read.x.values[:, None] - area.x.values, read.y.values[:, None] - area.y.values).argmin(axis=1)
    options = {"range": 200, "sill": 1.0, "nugget": 0.2, "trend": ["sqrt(wet)", "soil", "x"], **options}
    drift = np.array([np.sqrt(area.wet), area.soil == "sand", area.soil == "peat", (area.x - EAST) / 600])
    at_samples = np.vstack((drift[:3, nearest], (read.x - EAST) / 600))
    kriging = gstools.krige.ExtDrift(model(dim=2, var=1.0, nugget=0.2), (read.x, read.y), np.log(read.v), at_samples)
    mean, variance = kriging((area.x, area.y), ext_drift=drift)

    # The last five samples come in as results, and the problem goes through its file.
    probeplan.convert(read[:20], tmp_path / "stored.json", value="v", log=True, area=area, **options)
    for problem, results in (
        (probeplan.load(read, value="v", log=True, area=area, **options), {}),
        (probeplan.load(tmp_path / "stored.json"), read[20:]),
    ):
        found = probeplan.update(problem, results).to_frame().iloc[problem.setting.cells]
        assert found["variance"].values == pytest.approx(variance, rel=2e-5)
        assert found["median"].values == pytest.approx(np.exp(mean), rel=2e-5)
        own = probeplan.score(problem, read[20:] if len(results) else (), objective="mean")
        assert own == pytest.approx(variance.mean(), rel=2e-5)


def test_the_variogram_is_fitted_to_the_residuals():
    read = samples(150)
    read["v"] = (read.x - EAST) / 20 + np.random.default_rng(0).normal(size=150)
    plain, about_a_trend = (probeplan.load(read, value="v", grid=100, trend=trend).survey for trend in ((), "x"))
    assert plain.variogram.variance > 20 and 0.7 < about_a_trend.variogram.variance < 1.4


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3035"])
def test_polygons_with_holes_and_parts_are_gridded_in_the_samples_system(crs, tmp_path):
    farm = shapely.box(0, 0, 400, 600) - shapely.box(100, 100, 300, 300) | shapely.box(500, 0, 600, 200)
    farm = shapely.transform(farm, lambda points: points + np.array([EAST, NORTH]))
    geopandas.GeoSeries([farm], crs=UTM).to_crs(crs).to_file(tmp_path / "farm.gpkg")
    problem = probeplan.load(samples(), value="v", crs=UTM, area=tmp_path / "farm.gpkg", grid=20, **FIELD)
    x, y = problem.nodes.x[problem.nodes.target], problem.nodes.y[problem.nodes.target]
    assert len(x) == farm.area / 400 and shapely.contains_xy(farm, x, y).all()
    assert "22 ha in all" in problem.account.summary
    assert len(probeplan.load(tmp_path / "farm.gpkg", range=1).nodes) == pytest.approx(2500, rel=0.1)


def test_a_rasters_valid_pixels_are_the_cells_and_its_bands_the_covariates(tmp_path):
    height = np.add.outer(np.arange(30.0), np.arange(30.0) ** 2)
    height[:10, :10] = -1
    path = write_raster(tmp_path / "dem.tif", {"height": height, "slope": height % 7}, nodata=-1)
    read = samples().query(f"x > {EAST + 200}")
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(read.x, read.y)
    for table, options in ((read, {"crs": UTM}), (pandas.DataFrame({"lon": lon, "lat": lat, "v": read.v}), {})):
        problem = probeplan.load(table, value="v", area=path, trend="height", **FIELD, **options)
        with rasterio.open(path) as image:
            at_samples = [pixel[0] for pixel in image.sample(zip(read.x, read.y, strict=True))]
        assert problem.survey.trend.values[:, 0].tolist() == [*at_samples, *height[height >= 0]]


def test_a_fine_raster_is_coarsened_and_that_is_said(tmp_path):
    problem = probeplan.load(write_raster(tmp_path / "fine.tif", {"a": np.full((600, 600), 2)}, size=1), **FIELD)
    assert len(problem.nodes) == 200**2 and "too fine to plan on" in " ".join(problem.assumptions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": cells().assign(x=lambda t: t.x / 1000)}, "far away"),
        ({"area": cells(), "trend": "wett"}, "Did you mean 'wet'"),
        ({"grid": 100, "trend": "v"}, "must be known at every cell"),
        ({"area": cells(), "trend": "sqrt(soil)"}, "holds text"),
        ({"area": cells(), "anisotropy": "45"}, "ANGLE:RATIO"),
        ({"area": cells(), "smoothness": 1}, "Mat.rn"),
    ],
)
def test_bad_maps_are_named(options, message):
    with pytest.raises(InputError, match=message):
        probeplan.load(samples(), value="v", **FIELD, **options)


def test_too_few_samples_for_the_trend_are_warned_of():
    problem = probeplan.load(area := cells(), area=area, trend=["wet", "soil"], **FIELD)
    assert "at least 2 more samples" in " ".join(probeplan.plan(problem, 2, method="greedy").warnings)
    assert not probeplan.plan(problem, 4, method="greedy", objective="mean").warnings


@pytest.mark.parametrize("as_layer", [False, True])
def test_beside_samples_in_degrees_a_projected_crs_is_the_areas(as_layer):
    table = samples()
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(table.x, table.y)
    degrees = pandas.DataFrame({"lon": lon, "lat": lat, "v": table.v})
    if as_layer:
        degrees = geopandas.GeoDataFrame(table[["v"]], geometry=geopandas.points_from_xy(lon, lat), crs=4326)
    with pytest.raises(InputError, match="Name the area's with") as refusal:
        probeplan.load(degrees, value="v", area=cells(), **FIELD)
    assert refusal.value.settle == [["--crs", UTM]]
    in_km = probeplan.load(degrees, value="v", area=cells(), crs=UTM, **FIELD | {"range": 0.2})
    in_metres = probeplan.load(table, value="v", area=cells(), **FIELD)
    assert probeplan.score(in_km, []).value == pytest.approx(probeplan.score(in_metres, []).value, rel=2e-3)


def test_a_quota_on_the_areas_column_counts_the_samples_in_hand():
    area, table = cells().assign(half=lambda cell: np.where(cell.y > NORTH + 300, "north", "south")), samples()
    fewer, more = sorted(np.bincount(table.y > NORTH + 300))
    problem = probeplan.load(table, value="v", area=area, quota=f"half=:{more}", **FIELD)
    assert len(probeplan.plan(problem, 20, objective="mean", method="greedy").measurements) == more - fewer


def test_slips_of_units_are_warned_of():
    table = samples().assign(wet=np.linspace(6, 12, 25))
    assert "in one unit" in " ".join(probeplan.load(table, value="v", area=cells(), trend="wet", **FIELD).warnings)
    assert "range's unit" in " ".join(probeplan.load(table, value="v", area=cells(), range=0.2).warnings)
