"""`rebuild`: every site at every time, from the sites that are still read."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.deadline import current
from probeplan.documenting import with_field_docs, with_keywords
from probeplan.errors import InputError, count, import_extra, some, warn_of
from probeplan.estimation.calibrating import calibration_of
from probeplan.estimation.rebuilding import Estimates, estimates
from probeplan.limits import MAX_CELLS
from probeplan.models import AnyGaussian, Problem
from probeplan.models.calibration import Calibration
from probeplan.notes import Notes
from probeplan.output import NETCDF_ENDING, check_output, refuse_to_replace, write_atomically
from probeplan.presentation import html, tables
from probeplan.presentation.faults import fault_of
from probeplan.presentation.series_file import series_csv, series_dataset, series_json
from probeplan.sources.histories import LAYOUT_OPTIONS
from probeplan.sources.load import paths_of
from probeplan.sources.new_readings import NewReadings, read_new_readings
from probeplan.sources.options import SOURCE_KEYWORDS, SourceOptions
from probeplan.sources.tables import instants

_SHORTER_STEP = 0.4  # of the history's, below which the new rows are taken to be of shorter periods


@with_field_docs
@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Rebuilt:
    """A reading or an estimate for every site at every time.

    Examples
    --------
    >>> network = probeplan.load("examples/no2.csv", "readings")
    >>> probeplan.rebuild(network, "examples/no2_kept.csv")
    <Rebuilt: 30 times by 14 sites, of which 4 were read>
    """

    times: tuple[str, ...]
    """The rows' times, in ISO 8601, or else their labels."""
    sites: tuple[str, ...]
    """The names of all the model's nodes."""
    mean: Floats
    """A row a time, and a column a site: the reading if there was one, and else the estimate."""
    sd: Floats
    """The standard deviation of each estimate, and 0 for a reading. The 90% interval is 1.645 of them either way."""
    calibrated: bool
    """Whether those were made true to a history's held-out rows. Otherwise they are the model's own."""
    read: str
    """What the new readings were, in a few words."""
    assumptions: tuple[str, ...]
    """How the input was turned into a model, a sentence each."""
    warnings: tuple[str, ...]
    """What looked wrong, such as a site that no longer fits the others."""
    problem: Problem = field(repr=False)
    """The model."""
    _new: NewReadings
    _paths: tuple[str, ...]

    def to_frame(self, what: str = "mean") -> Any:
        """A pandas frame with a row a time and a column a site.

        Parameters
        ----------
        what
            "mean" for the readings and estimates, or "sd" for their standard deviations.

        Examples
        --------
        >>> network = probeplan.load("examples/no2.csv", "readings")
        >>> probeplan.rebuild(network, "examples/no2_kept.csv").to_frame("sd").shape
        (30, 14)
        """
        if what not in ("mean", "sd"):
            raise InputError(f"{what!r} must be 'mean' or 'sd'.")
        pandas = import_extra("pandas", "frames", "to_frame")
        index = pandas.Index(self._time_axis(), name="time") if self._new.frame_index is None else self._new.frame_index
        return pandas.DataFrame(getattr(self, what), index, list(self.sites), copy=True)

    def to_xarray(self) -> Any:
        """An xarray Dataset of `mean` and `sd`: on the axes of the grid, if the sites are one, and else by site.

        Examples
        --------
        >>> network = probeplan.load("examples/no2.csv", "readings")
        >>> probeplan.rebuild(network, "examples/no2_kept.csv").to_xarray()["mean"].dims
        ('time', 'site')
        """
        return series_dataset(self.problem, self._time_axis(), self.mean, self.sd)

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON.

        Examples
        --------
        >>> network = probeplan.load("examples/no2.csv", "readings")
        >>> list(probeplan.rebuild(network, "examples/no2_kept.csv").to_dict())[:4]
        ['times', 'sites', 'mean', 'sd']
        """
        return {key: item.tolist() if isinstance(item, np.ndarray) else item for key, item in self._document().items()}

    def to_json(self) -> str:
        """That document as text, which on many rows is far quicker than going through `to_dict`.

        Examples
        --------
        >>> network = probeplan.load("examples/no2.csv", "readings")
        >>> probeplan.rebuild(network, "examples/no2_kept.csv").to_json()[:10]
        '{"times": '
        """
        return series_json(self._document())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the series. A CSV has a row a time, a column for each site, and then one for each site's `sd`.

        Parameters
        ----------
        path
            Its ending chooses the form: .nc for NetCDF, .json, and else CSV.

        Examples
        --------
        >>> network = probeplan.load("examples/no2.csv", "readings")
        >>> probeplan.rebuild(network, "examples/no2_kept.csv").save("rebuilt.csv")
        """
        refuse_to_replace(path, self._paths)
        check_output(path, may_be_netcdf=True)
        if (ending := Path(path).suffix.casefold()) == NETCDF_ENDING:
            write_atomically(path, bytes(self.to_xarray().to_netcdf(engine="scipy")))
        elif ending == ".json":
            write_atomically(path, self.to_json() + "\n")
        else:
            write_atomically(path, series_csv(self.times, self.sites, self.mean, self.sd))

    def __repr__(self) -> str:
        size = f"{count(len(self.times), 'time')} by {count(len(self.sites), 'site')}"
        return (
            f"<Rebuilt: {size}, of which {len(self._new.sites):,} {'were' if len(self._new.sites) > 1 else 'was'} read>"
        )

    def _repr_html_(self) -> str:
        return html.table(*tables.series_table(self.times, self.sites, self.mean, self.sd))

    def _document(self) -> dict[str, Any]:
        series = {"times": list(self.times), "sites": list(self.sites), "mean": self.mean, "sd": self.sd}
        notes = {"assumptions": list(self.assumptions), "warnings": list(self.warnings)}
        return {**series, "calibrated": self.calibrated, "read": self.read, **notes}

    def _time_axis(self) -> Any:
        """Times that state a zone are in UTC."""
        if (seconds := self._new.seconds) is None:
            return np.array(self.times, dtype=object)
        return np.round(seconds * 1000).astype(np.int64).astype("datetime64[ms]")


@with_keywords([keyword for keyword in SOURCE_KEYWORDS if keyword.name in LAYOUT_OPTIONS])
def rebuild(problem: Problem, results: Any, **options: Any) -> Rebuilt:
    """Estimate every site at every time, from whichever sites have a reading at that time.

    The other keywords say how to read the results, as for `load`. Those that the problem's own history needed are
    tried by default.

    Parameters
    ----------
    problem
        From `load`: any Gaussian model, and usually a history or the problem file that `convert` made of one.
    results
        The new readings, as any history that `load` takes: files, a frame, an xarray object or an array.

    Examples
    --------
    >>> network = probeplan.load("examples/no2.csv", "readings")
    >>> rebuilt = probeplan.rebuild(network, "examples/no2_kept.csv")
    >>> rebuilt.mean.shape, rebuilt.calibrated
    ((30, 14), True)
    """
    if not isinstance(problem, AnyGaussian):
        raise InputError(f"rebuild estimates numbers, and this is a {problem.kind} model. Use update.")
    notes, is_log = Notes(), bool(problem.survey and problem.survey.log)
    current().report("reading")
    new = read_new_readings(problem, results, SourceOptions.of(**options), notes)
    if len(new.times) * len(problem.nodes) > MAX_CELLS:
        raise InputError(
            f"{len(new.times):,} times by {len(problem.nodes):,} nodes is past the limit of {MAX_CELLS:,} estimates. "
            "Rebuild fewer times at once, or average over periods with --every."
        )
    if is_log and (new.values <= 0).any():
        raise InputError("the model is of logarithms, and some new readings are not above 0. Correct or remove them.")
    calibration = calibration_of(problem)
    current().report("rebuilding")
    found = estimates(problem, calibration, new.sites, np.log(new.values) if is_log else new.values)
    mean, sd = _in_own_units(found, new, notes) if is_log else (found.mean, found.sd)
    if calibration and calibration.has_floor and not (new.values < 0).any() and (mean < 0).any():
        notes.assumptions.append(
            f"No reading is ever below 0, so the {(mean < 0).sum():,} estimates that were have been raised to 0. Take "
            "those to mean only that the value is low."
        )
        mean = mean.clip(0)
    notes.assumptions.append(
        "Each time is estimated from its own readings alone. The standard deviations are "
        + ("scaled to fit the history's held-out rows." if calibration else "the model's own, and are not checked.")
    )
    notes.warnings += [
        *_doubts_about_the_rows(problem, calibration, new),
        *_doubts_about_the_sites(problem, found, new),
    ]
    warn_of(notes.warnings)
    return Rebuilt(
        times=tuple(new.times),
        sites=tuple(problem.nodes.names),
        mean=mean,
        sd=sd,
        calibrated=calibration is not None,
        read=new.summary,
        assumptions=(*problem.assumptions, *notes.assumptions),
        warnings=(*problem.warnings, *notes.warnings),
        problem=problem,
        _new=new,
        _paths=(*problem.account.paths, *paths_of(results)),
    )


def _in_own_units(found: Estimates, new: NewReadings, notes: Notes) -> tuple[Floats, Floats]:
    notes.assumptions.append(
        "The model is of logarithms, so each estimate is a median, and its standard deviation is that median times the "
        "logarithm's."
    )
    median = np.exp(found.mean.clip(max=200))
    median[:, new.sites] = np.where(np.isnan(new.values), median[:, new.sites], new.values)
    return median, median * found.sd


def _doubts_about_the_rows(problem: Problem, calibration: Calibration | None, new: NewReadings) -> list[str]:
    doubts = []
    if len(empty := np.flatnonzero(np.isnan(new.values).all(axis=1))):
        result = "their estimates mean nothing" if problem.starts_unknown else "they get only the model's means"
        doubts.append(f"Some times have no reading, so {result}: {some(new.times[row] for row in empty.tolist())}.")
    if calibration and calibration.step and new.seconds is not None and len(new.seconds) > 2:
        step = float(np.median(np.abs(np.diff(new.seconds))))
        if 0 < step < _SHORTER_STEP * calibration.step:
            usual = instants.span(calibration.step)
            doubts.append(
                f"The new readings are {instants.span(step)} apart, and the history's were {usual}. Readings of "
                f"shorter periods vary more than the model expects. To average them as it was, give --every {usual}."
            )
    return doubts


def _doubts_about_the_sites(problem: Problem, found: Estimates, new: NewReadings) -> list[str]:
    if found.strangeness:  # then every site is suspect, and none is to blame
        if problem.history or problem.calibration:
            remedy = "If things have really changed, plan again from a newer history."
        elif problem.setting.flows and not problem.records:
            remedy = "Measured flows need a model in their own units, so give the gauges' records with --records."
        else:
            remedy = "The model's means and spreads must be in the same units too."
        return [
            f"The new readings as a whole are {found.strangeness:,.0f} times further from what the model expects than "
            f"they should be, so the estimates are in doubt. Check their units. {remedy}"
        ]
    # Beside a history, --ignore would take the site out of the model too, and so out of the answer.
    remedy = "take its readings out" if problem.history else "leave it out with --ignore"
    return [
        f"{problem.nodes.names[new.sites[suspect.site]]!r} no longer fits the other sites. "
        f"{fault_of(suspect, new.times.__getitem__)}, which spoils the estimates near it. A local event can do "
        f"that too. Check its instrument, and if that is at fault, {remedy}."
        for suspect in found.suspects
    ]
