"""A network's model, learnt from its gauges' records."""

import re

import numpy as np
import pandas as pd
import pytest
import twins

import probeplan

PER_UNIT = 0.02


class River:
    """A random river that spreads over the plane, with records drawn from a known model."""

    def __init__(self, seed, reaches=120, gauges=12, rows=400, model=(0.6, 0.7, 15.0), noise=0.05, gaps=True):
        rng = np.random.default_rng(seed)
        self.downstream = [-1, *(int(rng.integers(max(0, i - 8), i)) for i in range(1, reaches))]
        self.points = np.zeros((reaches, 2))
        for i in range(1, reaches):
            self.points[i] = self.points[self.downstream[i]] + rng.normal(0.7, 2.5, 2)
        self.area, self.names = rng.lognormal(1, 0.5, reaches), [f"r{i}" for i in range(reaches)]
        sd = model[0] * PER_UNIT * self.area
        self.covariance, adding = twins.flow_covariance(self.downstream, sd, self.points, *model[1:])
        self.mean, self.gauges = adding @ (PER_UNIT * self.area), rng.choice(reaches, gauges, replace=False)
        self.noise = (noise * self.mean) ** 2
        among = self.covariance[np.ix_(self.gauges, self.gauges)] + np.diag(self.noise[self.gauges])
        readings = rng.multivariate_normal(self.mean[self.gauges], among, rows)
        if gaps:
            readings[rng.random(readings.shape) < 0.1] = np.nan
            readings[np.arange(rows)[:, None] < rng.integers(0, rows // 2, gauges)] = np.nan
        self.records = pd.DataFrame(readings, columns=[self.names[g] for g in self.gauges])
        self.records.insert(0, "date", pd.date_range("2001-01-01", periods=rows).astype(str))
        onward = ["" if k < 0 else self.names[k] for k in self.downstream]
        x, y = self.points.T
        self.table = pd.DataFrame({"id": self.names, "downstream_id": onward, "area_km2": self.area, "x": x, "y": y})

    def load(self, records=None, **options):
        return probeplan.load(self.table, records=self.records if records is None else records, **options)

    def long(self):
        """With the gauges under names of their own, a little off their reaches."""
        rows = self.records.melt("date", var_name="site", value_name="flow (m3/s)").dropna()
        rows[["x", "y"]] = self.points[rows["site"].map(self.names.index)] + 0.001
        return rows.assign(site="G" + rows["site"])

    def true_relative_error(self, sites):
        gain = np.linalg.solve(
            self.covariance[np.ix_(sites, sites)] + np.diag(self.noise[sites]), self.covariance[sites]
        )
        return np.sqrt(
            ((self.covariance.diagonal() - (gain * self.covariance[sites]).sum(axis=0)) / self.mean**2).mean()
        )


@pytest.mark.parametrize("model", [(0.6, 0.7, 15.0), (0.4, 0.5, None), (0.8, 0.9, 40.0), (0.3, 0.0, None)])
def test_the_fit_recovers_the_true_models_errors(model):
    for seed in range(2):
        river = River(seed, model=model)
        problem = river.load(meter_error="5%", relative=True)
        assert problem.nodes.mean == pytest.approx(river.mean, rel=0.1)
        result = probeplan.plan(problem, 3, objective="mean", method="greedy")
        sites = np.unique(problem.measurements.node[result.counts > 0])
        assert len(sites) == 15 and result.value**0.5 == pytest.approx(river.true_relative_error(sites), rel=0.15)
        assert result.held_out.observed.mean == pytest.approx(result.held_out.claimed.mean, rel=0.15)


def test_leaving_out_equals_dense_algebra_row_by_row():
    river = River(3, reaches=40, gauges=13, rows=60)
    problem = river.load(meter_error="5%", spread=0.6, correlation=0.7, range=15)
    scale = problem.nodes.mean[0] / river.mean[0]
    among = scale**2 * (river.covariance + np.diag(river.noise))[np.ix_(river.gauges, river.gauges)]
    departures = river.records.iloc[:, 1:].to_numpy() - scale * river.mean[river.gauges]
    for g, site in enumerate(probeplan.plan(problem, 0).held_out.by_site):
        errors, claims = [], []
        for row in departures[~np.isnan(departures[:, g])]:
            others = np.flatnonzero(~np.isnan(row) & (np.arange(len(row)) != g))
            gain = np.linalg.solve(among[np.ix_(others, others)], among[others, g])
            errors.append(row[others] @ gain - row[g])
            claims.append(among[g, g] - gain @ among[others, g])
        expected = np.sqrt(np.mean(np.square(errors))), np.mean(errors), np.sqrt(np.mean(claims))
        assert (site.error, site.bias, site.claimed) == pytest.approx(expected, rel=1e-5)


def test_gauges_are_found_by_position_or_through_the_sites_table():
    river = River(1, reaches=30, gauges=5, rows=50)
    named, long = river.load(), river.long()
    listed = long.drop_duplicates("site")
    wide = long.pivot(index="date", columns="site", values="flow (m3/s)").reset_index()
    ways = [
        river.load(long, snap=0.01),
        river.load(wide, sites=listed[["site", "x", "y"]], snap=0.01),
        river.load(wide, sites=pd.DataFrame({"site": listed["site"].str[1:], "name": listed["site"]})),
    ]
    for problem in ways:
        offered = problem.measurements
        assert set(offered.node[offered.installed > 0]) == set(river.gauges)
        assert probeplan.score(problem) == pytest.approx(probeplan.score(named), rel=0.01)
    assert (named.setting.unit, ways[0].setting.unit, river.load(unit="L/s").setting.unit) == ("", "m\u00b3/s", "L/s")


def test_an_unknown_gauge_stops_the_run_and_each_printed_command_works(run, tmp_path):
    river = River(1, reaches=30, gauges=5, rows=50)
    long = river.long()
    long["site"] = long["site"].where(long["site"] == long["site"].iloc[0], long["site"].str[1:])
    river.table.to_csv(tmp_path / "river.csv", index=False)
    long.to_csv(tmp_path / "flows.csv", index=False)
    refused = run("plan", tmp_path / "river.csv", "--records", tmp_path / "flows.csv", "--budget", 1)
    assert refused.status == 2 and "flows.csv" in refused.err and repr(long["site"].iloc[0]) in refused.err
    commands = [line.split()[1:] for line in refused.err.splitlines() if line.startswith("  probeplan")]
    answers = [run(*command) for command in commands]
    assert [answer.out.splitlines()[1].split(" gauges")[0][-1] for answer in answers] == ["5", "4"]
    assert answers[0].out.splitlines()[1].startswith("Left out in turn") and "km" not in answers[0].out.splitlines()[1]
    assert run(*commands[0], "-o", tmp_path / "flows.csv").status == 2


def test_the_flags_of_histories_go_to_the_records():
    river = River(1, reaches=30, gauges=5, rows=60, gaps=False)
    long = river.long().assign(site=lambda rows: rows["site"].str[1:], stage=1.5).rename(columns={"site": "code"})
    problem = river.load(long, id="code", value="flow (m3/s)", where=["date<2001-01-31", "area_km2>0"])
    assert "30 rows of records from 5 gauges" in problem.account.summary


def test_a_gauge_that_ran_only_in_wet_years_does_not_raise_the_mean():
    river = River(0, reaches=10, gauges=3, rows=40, gaps=False)
    wetness = np.repeat([0.5, 1.5], 20)[:, None] * (1 + 0.01 * np.sin(np.arange(40))[:, None])
    river.records.iloc[:, 1:] = wetness * river.mean[river.gauges]
    river.records.iloc[:20, 1 + river.mean[river.gauges].argmax()] = np.nan
    assert river.load().nodes.mean == pytest.approx(river.mean, rel=0.01)


def test_doubtful_records_are_named():
    river = River(1, reaches=30, gauges=5, rows=50)
    first = river.records.columns[1]
    assert "One gauge" in str(river.load(river.records[["date", first]]).warnings)
    in_cubic_feet = river.load(river.records.assign(**{first: 35.3 * river.records[first]}))
    assert f"far from the usual flow: {first} (x" in str(in_cubic_feet.warnings)
    with pytest.raises(probeplan.InputError, match="not positive"):
        river.load(river.records.set_index("date").mul(-1).reset_index())


def test_eight_gauges_on_the_danube(data):
    events = pd.read_csv(data / "readings" / "danube_discharge_events.csv")
    early, later = events[:300], events[300:].drop(columns="year").to_numpy()
    gauges = pd.read_csv(data / "drainage" / "danube_gauges.csv", dtype=str)[["id", "downstream_id", "Lat", "Long"]]
    problem = probeplan.load(
        gauges.assign(flow=early.drop(columns="year").mean().to_numpy()), amount="flow", cumulative=True,
        records=early, sites=gauges[["id"]].assign(status="optional"), meter_error="5%", relative=True,
    )  # fmt: skip
    result = probeplan.plan(problem, 8, objective="mean")
    kept = [problem.nodes.index[chosen.node] for chosen in result.measurements]
    rows = [probeplan.update(problem, {str(k + 1): row[k] for k in kept}).to_frame() for row in later]
    mean, variance = (np.array([row[field] for row in rows]) for field in ("mean", "variance"))
    happened, claimed = (
        np.sqrt(np.delete(squares / problem.nodes.mean**2, kept, axis=1).mean())
        for squares in ((mean - later) ** 2, variance)
    )
    assert len(kept) == 8 and happened <= 0.2 and claimed == pytest.approx(happened, rel=0.2)


def test_gauges_that_do_not_add_up_get_the_error_that_fits():
    def said(noise):
        return " ".join(River(0, noise=noise).load(meter_error="3%").warnings)

    assert 25 <= int(re.search(r"give --meter-error (\d+)%", said(0.3))[1]) <= 35
    assert "--meter-error" not in said(0.03)


@pytest.mark.parametrize(
    ("header", "message"),
    [("stage (ft)", "a level or a depth"), ("runoff (mm/d)", "a level or a depth"), (None, "different units")],
)
def test_records_that_are_no_flows_in_one_unit_are_refused(header, message):
    river = River(0)
    records = river.records.rename(
        columns=lambda name: name + {"d": "", "r": " (cfs)" if name < "r5" else " (m3/s)"}[name[0]]
    )
    if header:
        records = river.records.melt("date", var_name="site", value_name=header).dropna()
    with pytest.raises(probeplan.InputError, match=message):
        river.load(records)


def test_marks_for_gaps_are_not_flows_and_blank_gauges_need_no_node():
    river = River(0, model=(0.2, 0.5, None))
    marked = river.records.fillna(-999).assign(elsewhere=np.nan)
    marked.iloc[-2:, 1] = -0.001
    problem = river.load(marked)
    assert problem.nodes.mean == pytest.approx(river.load().nodes.mean, rel=0.01)
    assert "2 readings of" in " ".join(problem.warnings)


def test_a_gauge_on_far_too_small_a_reach_is_the_one_named():
    river = River(0, gauges=4)
    smallest = river.names[river.gauges[river.mean[river.gauges].argmin()]]
    river.records[smallest] *= 500
    with pytest.raises(probeplan.InputError, match=rf"do not fit this network.*usual flow: {smallest} \(x\d+\)\."):
        river.load()


def test_two_gauges_may_snap_to_one_reach():
    river = River(0, gauges=3)
    x, y = river.points[river.gauges[[0, 0, 1]]].T + 0.001
    sites, records = (
        pd.DataFrame({"name": list("abc"), "x": x, "y": y}),
        river.records.set_axis(["date", *"abc"], axis=1),
    )
    assert river.load(records, sites=sites, snap=1).records.nodes.tolist() == river.gauges[:2].tolist()
