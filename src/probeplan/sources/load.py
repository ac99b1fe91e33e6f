"""Choosing a source for a file or object, and building its problem."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from probeplan import coordinates
from probeplan.deadline import current
from probeplan.documenting import with_keywords
from probeplan.errors import InputError, did_you_mean, some, warn_of
from probeplan.host import Shared
from probeplan.models import Problem
from probeplan.output import refuse_to_replace, write_atomically
from probeplan.sources import objects
from probeplan.sources.bare_model import BareModel
from probeplan.sources.catalogue import FORMATS
from probeplan.sources.files import SHAPEFILE_PARTS, File, naming, unwrap_single_path
from probeplan.sources.foreign import ForeignFormatError
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.problem_file import problem_text
from probeplan.sources.histories import LAYOUT_OPTIONS, is_plainly_one
from probeplan.sources.histories import OPTIONS as HISTORY_OPTIONS
from probeplan.sources.json_file import plain
from probeplan.sources.losses import with_losses
from probeplan.sources.options import FILE_OPTIONS, RULE_OPTIONS, SOURCE_KEYWORDS, SourceOptions, keyword_docs
from probeplan.sources.restricting import labels_of, restricted, with_tail
from probeplan.sources.tables.dates import is_date
from probeplan.sources.tables.rules import parse_rule

# UTM and national grids stay well within this.
_HARMLESS_DISTORTION = 0.05


@with_keywords(SOURCE_KEYWORDS, keyword_docs())
def load(data: Any, source: str | None = None, **options: Any) -> Problem:
    """Build a problem from a file or an object.

    Each option applies to some sources only, and is refused for the others. Bad input raises `InputError`, and input
    that looks wrong gives an `InputWarning`.

    Parameters
    ----------
    data
        A path, or "-" for standard input; a pandas frame, GeoDataFrame or 2-D array; a problem file as a dict; a
        networkx DiGraph; or a pgmpy, pyAgrum or pandapower network. A history may also be a list of paths, a folder,
        an array of (time, y, x) or an xarray object.
    source
        What the data are, where that is not recognised: flows, swmm, pandapower, readings, outcomes, cases, points,
        covariance, newick, network, scenarios, epanet, nodes or problem.

    Examples
    --------
    >>> probeplan.load("examples/case33bw.csv", meter_error="2%")
    <gaussian problem: 33 nodes, 33 measurements>
    >>> probeplan.load("examples/no2.csv", "readings").account.summary
    '14 stations, 120 days from 2024-01-01, 3% gaps'
    """
    problem = load_with(data, SourceOptions.of(source=source, **options))
    told = data.warnings if isinstance(data, Problem) else ()
    warn_of(warning for warning in problem.warnings if warning not in told)
    return problem


def from_covariance(
    covariance: ArrayLike,
    names: Iterable[str] | None = None,
    *,
    mean: ArrayLike = 0.0,
    noise: str | float | None = None,
    sites: Any = None,
) -> Problem:
    """A problem with one measurement on each variable of a covariance matrix.

    Parameters
    ----------
    covariance
        A square matrix or frame. It may be singular.
    names
        The variables' names. By default they are a frame's columns, or numbers from 0.
    mean
        One mean for all the variables, or one for each.
    noise
        A measurement's standard deviation: a number, or a percentage of its variable's own ("10%" by default).
    sites
        A path or frame that sets cost, noise_sd, status, target and weight by site.

    Examples
    --------
    >>> problem = probeplan.from_covariance([[2, 1, 0], [1, 2, 1], [0, 1, 2]], ["west", "middle", "east"], noise=0)
    >>> probeplan.plan(problem, budget=1)
    <Result: optimal, worst_variance 1.5, cost 1, measuring 'middle'>
    """
    return _finish(objects.model_of_covariance(covariance, names, mean), SourceOptions.of(noise=noise, sites=sites))


def from_tree(
    parent: ArrayLike,
    variance: ArrayLike,
    coefficient: ArrayLike = 1.0,
    names: Iterable[str] | None = None,
    *,
    noise: str | float | None = None,
    sites: Any = None,
) -> Problem:
    """A Gaussian tree from arrays: each node is a multiple of its parent, plus independent noise.

    Parameters
    ----------
    parent
        The index of each node's parent, or -1 at a root.
    variance
        Each node's variance, given its parent.
    coefficient
        What each node's parent is multiplied by; one number, or one for each node.
    names
        The nodes' names. By default they are numbers from 0.
    noise
        A measurement's standard deviation: a number, or a percentage of its node's own ("10%" by default).
    sites
        A path or frame that sets cost, noise_sd, status, target and weight by site.

    Examples
    --------
    >>> chain = probeplan.from_tree([-1, 0, 1], [1, 1, 1], names=["a", "b", "c"], noise=0)
    >>> round(probeplan.score(chain, ["b"]), 6)
    1.0
    """
    return _finish(
        objects.model_of_tree(parent, variance, coefficient, names), SourceOptions.of(noise=noise, sites=sites)
    )


@with_keywords(SOURCE_KEYWORDS)
def convert(data: Any, output: str | os.PathLike[str], source: str | None = None, **options: Any) -> Problem:
    """Write a problem file, to edit or to keep. Returns the problem. The other keywords are those of `load`.

    Parameters
    ----------
    data
        A problem, or anything that `load` takes.
    output
        The JSON file to write. It must not be one of the inputs.
    source
        What the data are, as for `load`.

    Examples
    --------
    >>> problem = probeplan.convert("examples/case33bw.csv", "feeder.json", meter_error="2%")
    >>> probeplan.load("feeder.json")
    <gaussian problem: 33 nodes, 33 measurements>
    """
    problem = load(data, source, **options)
    refuse_to_replace(output, problem.account.paths)
    stored = problem
    if problem.history and not problem.yes_no:  # the file keeps what `rebuild` would learn from the history's rows
        from probeplan.estimation.calibrating import calibration_of  # SciPy is slow to import

        stored = problem.with_parts(calibration=calibration_of(problem))
    write_atomically(output, problem_text(stored))
    return problem


def load_with(data: Any, options: SourceOptions) -> Problem:
    named = {known.name: known for known in FORMATS}
    if options.source is not None and options.source not in named:
        raise InputError(
            f"--from {options.source!r} is not one of {', '.join(named)}.{did_you_mean(options.source, named)}"
        )
    if (options.x is None) != (options.y is None):
        raise InputError("--x and --y go together. Give both.")
    current().report("reading")
    paths = paths_of(data, *(getattr(options, name) for name in FILE_OPTIONS))
    data = unwrap_single_path(data)
    name = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    data = File.read(name) if name is not None and not os.path.isdir(name) else data
    with naming(data.name if isinstance(data, File) else name), _NO_COLLECTION:
        problem = _read(data, options, named.get(options.source or ""))
    return problem.with_parts(account=replace(problem.account, paths=(*problem.account.paths, *paths)))


def _read(data: Any, options: SourceOptions, asked: Format | None) -> Problem:
    """Returning frees what was parsed, before the collector is back to scan it."""
    if isinstance(data, File):
        data = data.unpacked()
    elif isinstance(data, dict):
        data = plain(data)
    given = Input(data, options) if options.records is None else _beside_records(Input(data, options))
    options = given.options
    chosen = asked or _sniffed(given)
    if not chosen.takes_bundles and is_plainly_one(Input(data, SourceOptions())):
        raise InputError(
            f"--from {chosen.name} reads one file, and only a history may be several, a folder, a zip or NetCDF. "
            "Give that file by itself, or use probeplan batch to plan each of several."
        )
    for_a_problem_file = ("tail", "sites") if given.attributes.wanted or options.spacing else ("tail",)
    if stray := options.stray(chosen.options or for_a_problem_file):
        what = f"--from {chosen.name}" if chosen.options else f"{chosen.what}, which states its own model"
        raise InputError(f"{', '.join(stray)} does not apply to {what}. Leave it out.")
    try:
        problem = chosen.read(given)
    except InputError as error:
        its_own = given.is_text and error.file in (None, data.name) and not isinstance(error, ForeignFormatError)
        if options.source and its_own:
            _check_format(Input(data, options), chosen)
        raise
    problem = with_tail(_described(problem, given, chosen), options.tail)
    if any(name in RULE_OPTIONS for name in options.stated()):
        problem = restricted(problem, given)
    return problem if options.loss is None else with_losses(problem, options)


def _beside_records(given: Input) -> Input:
    """The flags of histories are for the records. So are `--id` and `--where`, if the network has no such column."""
    options = given.options
    table = given.opening(()) if options.id or options.where else None

    def is_own(column: str) -> bool:
        return table is not None and table.find(column) is not None

    moved = {name: getattr(options, name) for name in HISTORY_OPTIONS if name not in ("id", "header")}
    if options.id and not is_own(options.id):
        moved["id"] = options.id
    own_rules = tuple(rule for rule in options.where if is_own(parse_rule(rule).column))
    defaults = {name: getattr(SourceOptions(), name) for name in moved}
    network = Input(given.data, replace(options, where=own_rules, **defaults))
    network.options_of_records = SourceOptions(
        where=tuple(rule for rule in options.where if rule not in own_rules),
        missing=options.missing, encoding=options.encoding, decimal=options.decimal, sites=options.sites, **moved,
    )  # fmt: skip
    return network


def _described(problem: Problem, given: Input, chosen: Format) -> Problem:
    options, setting, roles = given.options, problem.setting, given.notes.roles
    if options.label:
        setting = replace(setting, labels=labels_of(problem, options.label, given.attributes))
    if options.unit is not None:
        setting = replace(setting, unit=options.unit)
    if given.crs:
        setting = replace(setting, crs=given.crs, metres=coordinates.units_of(given.crs).metres)
    if options.x and not np.isfinite(problem.nodes.x).any():
        raise InputError(
            f"--x and --y name {options.x!r} and {options.y!r}, and no table has positions there."
            f"{did_you_mean(options.x, roles)} The columns are {some(roles, 12)}."
        )
    if given.layer and not isinstance(given.data, File):
        setting = replace(setting, is_geodataframe=True)
    account = problem.account
    if problem is not given.data:
        used = {part: role for part, role in roles.items() if role}
        if chosen.name == "readings":
            account = replace(account, layout={n: getattr(options, n) for n in options.stated() if n in LAYOUT_OPTIONS})
        account = replace(account, source=chosen.name, used=used, ignored=tuple(p for p in roles if p not in used))
    warnings = (*problem.warnings, *_distortion(problem, setting.crs, given))
    return problem.with_parts(setting=setting, account=account, warnings=warnings)


def _distortion(problem: Problem, crs: str | None, given: Input) -> Iterator[str]:
    """Web Mercator, above all, stretches distances far from the equator."""
    options, nodes = given.options, problem.nodes
    if not crs or not (problem.survey or options.range or options.spacing) or np.isnan(nodes.x + nodes.y).all():
        return
    x, y = float(np.nanmedian(nodes.x)), float(np.nanmedian(nodes.y))
    if abs((scale := coordinates.scale_at(crs, x, y)) - 1) > _HARMLESS_DISTORTION:
        yield (
            f"This coordinate system has a scale of {scale:.3g} here, so a distance of 100 in the file is "
            f"{100 / scale:.3g} on the ground. Multiply --range, --grid and --spacing by {scale:.3g}, or reproject the "
            f"file, as with: ogr2ogr -t_srs {coordinates.utm_zone_at(crs, x, y)} true.gpkg FILE"
        )


def paths_of(*inputs: Any) -> tuple[str, ...]:
    """The real paths among some inputs, with the other files of any shapefile."""
    items = [item for given in inputs for item in (given if isinstance(given, list | tuple) else [given])]
    paths = [Path(item) for item in items if isinstance(item, str | os.PathLike) and os.fspath(item) != "-"]
    paths += [
        path.with_suffix(ending) for path in paths if path.suffix in SHAPEFILE_PARTS for ending in SHAPEFILE_PARTS
    ]
    return tuple(dict.fromkeys(map(os.path.realpath, paths)))


def _sniffed(given: Input) -> Format:
    is_one_file = not is_plainly_one(Input(given.data, SourceOptions()))

    def is_able(known: Format) -> bool:
        """A flag such as --value suggests a history, but cannot make one of a tree's or a network's text."""
        if known.takes_bundles or not is_plainly_one(given):
            return True
        is_told_by_its_text = not known.is_table and given.is_text and not given.is_json
        return is_one_file and ("value" in known.options or is_told_by_its_text)

    able = list(filter(is_able, FORMATS))
    if found := next((known for known in able if known.sniff(given)), None):
        return found
    *others, last = (f"--from {known.name} ({known.what})" for known in FORMATS if known.is_table)
    table, settle = given.table(()), []
    if any(table.find(name) is not None for name in given.options.target):
        settle = [["--from", "cases"]]
    elif any(is_date(texts[0]) for texts in table.columns):
        settle = [["--from", "readings"]]
    raise InputError(
        f"the columns ({some(table.header)}) do not show what this table is. Give {', '.join(others)} or {last}.",
        settle=settle,
    )


def _check_format(given: Input, chosen: Format) -> None:
    """A file that plainly is of another format should get no advice on being this one."""
    try:
        found = next((known for known in FORMATS if not known.is_table and known.sniff(given)), None)
    except ForeignFormatError:
        raise
    except InputError:
        return
    # A table's header can open with a bracket too.
    if found and found is not chosen and (given.is_json or ";" in given.text or "<" in given.text):
        what = "JSON" if given.is_json else found.what
        raise InputError(f"this is {what}, which --from {chosen.name} does not read. Leave out --from.")


def _finish(bare: BareModel, options: SourceOptions) -> Problem:
    problem = Input(None, options).finish(bare)
    warn_of(problem.warnings)
    return problem


@contextmanager
def _no_collection() -> Iterator[None]:
    """A large file makes millions of small objects and no cycles, which the collector would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


_NO_COLLECTION = Shared(_no_collection)
