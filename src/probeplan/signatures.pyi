# Written by `make reference`, from `SourceOptions` and the functions themselves. Change those, not this.
# fmt: off
import os
from collections.abc import Iterable, Mapping
from typing import Any

from probeplan.deadline import Progress
from probeplan.models import Problem
from probeplan.planning.batches import Entry
from probeplan.planning.inspecting import Inspection
from probeplan.planning.rebuilding import Rebuilt
from probeplan.planning.results import Update

def load(
    data: Any,
    source: str | None = None,
    *,
    sites: Any = None,
    noise: str | float | None = None,
    false_negative: float | None = None,
    false_positive: float | None = None,
    candidate: str | float | Iterable[str | float] | None = (),
    target: str | float | Iterable[str | float] | None = (),
    spacing: float | None = None,
    quota: str | float | Iterable[str | float] | None = (),
    given: str | Iterable[str] | Mapping[str, object] | None = (),
    loss: Any = None,
    scenarios: Any = None,
    undetected: float | None = None,
    tail: str | float | None = None,
    sample: int | None = None,
    scheduler: str | None = None,
    label: str | int | None = None,
    unit: str | None = None,
    id: str | int | None = None,
    link: str | int | None = None,
    from_node: str | int | None = None,
    to_node: str | int | None = None,
    root: str | float | Iterable[str | float] | None = (),
    snap: float | None = None,
    share: str | int | None = None,
    amount: str | int | None = None,
    missing_amount: float | None = None,
    cumulative: bool = False,
    spread: str | float | None = None,
    variance_per_unit: float | None = None,
    meter_error: str | float | None = None,
    correlation: float | None = None,
    relative: bool = False,
    records: Any = None,
    variogram: str | None = None,
    range: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    smoothness: float | None = None,
    anisotropy: str | None = None,
    area: Any = None,
    grid: float | None = None,
    trend: str | float | Iterable[str | float] | None = (),
    log: bool = False,
    tree: int | None = None,
    missing_length: float | None = None,
    clip_negative: bool = False,
    length_field: str | None = None,
    rooted: bool | None = None,
    model: str | None = None,
    layout: str | None = None,
    time: str | int | None = None,
    value: str | int | None = None,
    every: str | None = None,
    day_first: bool | None = None,
    ignore: str | float | Iterable[str | float] | None = (),
    transpose: bool = False,
    header: bool | None = None,
    where: str | float | Iterable[str | float] | None = (),
    missing: str | float | Iterable[str | float] | None = (),
    sheet: str | int | None = None,
    layer: str | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    crs: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unrooted: bool = False,
    month_first: bool = False,
) -> Problem:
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

    Other Parameters
    ----------------
    sites : Any
        A table that sets cost, noise_sd, status, target, weight and more by site.
    noise : str | float | None
        A measurement's standard deviation: absolute (0.5), or a share of how much its site varies (10%,
        the default).
    false_negative : float | None
        How often a test misses a true node, or a sensor misses a scenario (default 0).
    false_positive : float | None
        How often a test fires on a false node (default 0).
    candidate : str | float | Iterable[str | float] | None
        Only these sites may be measured: a name, or a rule such as 'road=yes'.
    target : str | float | Iterable[str | float] | None
        Only these nodes are targets: a name, or a rule such as 'order>=3'.
    spacing : float | None
        The least distance from a new site to any other; in km where positions are lon and lat.
    quota : str | float | Iterable[str | float] | None
        COLUMN=MIN:MAX measured sites for each value of a column, such as region=1:3.
    given : str | Iterable[str] | Mapping[str, object] | None
        A finding already known on a discrete network, as NODE=STATE. Where states are intervals, a
        number will do.
    loss : Any
        A table of losses, with a row for each action and a column for each state of the one target.
    scenarios : Any
        A table of Scenario, Undetected Impact and optionally Probability.
    undetected : float | None
        The impact of a scenario that no sensor detects, where no table gives it.
    tail : str | float | None
        The worst share of the scenarios that `objective` tail averages over (default 5%).
    sample : int | None
        The most scenarios to simulate on an EPANET network. By default, what takes about two minutes.
    scheduler : str | None
        A Dask scheduler's address, for a batch or for simulations. Local processes by default.
    label : str | int | None
        A column with a readable name for each site.
    unit : str | None
        The unit to show with errors, such as m3/s.
    id : str | int | None
        The column of ids; in a long history, of each row's site.
    link : str | int | None
        The column of the next node towards the outlet or supply.
    from_node : str | int | None
        Where a row is a reach, pipe or line, the column of the node that it starts at.
    to_node : str | int | None
        The column of the node that it ends at.
    root : str | float | Iterable[str | float] | None
        An outlet or supply, where the rows' direction is not reliable.
    snap : float | None
        Join a line's loose end, or a site known only by its position, to the nearest line within this
        many metres.
    share : str | int | None
        The column with the part of the flow that a row takes at a split.
    amount : str | int | None
        The column of local amounts, such as area or load; length; or none, to make each 1. SWMM also
        has area and dwf.
    missing_amount : float | None
        The amount where its cell is a gap.
    cumulative : bool
        The amounts are totals that include everything upstream.
    spread : str | float | None
        A local amount's standard deviation, as a share of it (default 30%).
    variance_per_unit : float | None
        Make a local amount's variance this multiple of it, in place of a spread.
    meter_error : str | float | None
        A meter's standard deviation, as a share of the expected flow, such as 5%.
    correlation : float | None
        The correlation of any two local amounts, from 0 (the default) to 1.
    relative : bool
        Judge each error as a share of its site's expected flow, or of a station's mean reading.
    records : Any
        A history of the flows at some gauges. The model is learnt from it, and answers are in its
        units.
    variogram : str | None
        The variogram's shape: exponential, spherical, Gaussian or matern. With `value`, the rest is
        fitted.
    range : float | None
        The range of the variogram, as in gstat, or of the flows' `correlation`. In km for lon and lat.
    sill : float | None
        The variogram's partial sill: the variance that fades in with distance.
    nugget : float | None
        The variance of the field from one spot to the next.
    smoothness : float | None
        The smoothness of the matern variogram, which gstat calls kappa.
    anisotropy : str | None
        ANGLE:RATIO, as in gstat: the longest range's direction in degrees from north, and the shortest
        over that.
    area : Any
        What is to be mapped: polygons, a GeoTIFF or a table of cells.
    grid : float | None
        The distance between the cells to map, over the area, or else over the points' hull.
    trend : str | float | Iterable[str | float] | None
        A covariate of the mean: a column or band of the area, or x or y. It may be in factor(), sqrt()
        or log().
    log : bool
        Model the logarithm of `value`, and show errors in per cent.
    tree : int | None
        Which of several trees to use, counting from 1.
    missing_length : float | None
        The length of a branch that has none.
    clip_negative : bool
        Take negative branch lengths as 0.
    length_field : str | None
        Which of several numbers after colons is the branch length: first or last.
    rooted : bool | None
        Whether the trait is known to be 0 at the top of the tree, or must be estimated. Told from the
        file by default.
    model : str | None
        One of covariance, factors (the default where sites far outnumber rows), or tree for a Chow-Liu
        tree.
    layout : str | None
        Either wide (a column a site) or long (time, site, value). Guessed by default.
    time : str | int | None
        The column that labels the rows, or none. Guessed by default.
    value : str | int | None
        The column of readings, where there are several; on a map, of the values read so far.
    every : str | None
        Average within each period, such as 15min, 1h, 1d or 1mo.
    day_first : bool | None
        Whether 01/02/2024 is in February. Told from the dates by default.
    ignore : str | float | Iterable[str | float] | None
        A column, or a site, to leave out.
    transpose : bool
        The file has a row a site and a column a time.
    header : bool | None
        Whether the first row holds the sites' names. Guessed by default.
    where : str | float | Iterable[str | float] | None
        Read only the rows that meet a rule, such as 'parameter=no2' or 'date>=2020-01-01'.
    missing : str | float | Iterable[str | float] | None
        A further mark for a missing value, such as -9999. The word none keeps such numbers as readings.
    sheet : str | int | None
        The sheet to read, by name or number.
    layer : str | None
        The layer to read.
    x : str | int | None
        The column of eastings or longitudes, where its header is not recognised.
    y : str | int | None
        The column of northings or latitudes.
    crs : str | int | None
        The coordinate system of positions that state none, such as EPSG:25832.
    delimiter : str | None
        The character between cells, or tab or space. Guessed by default.
    decimal : str | None
        The decimal mark, point or comma. Guessed by default.
    encoding : str | None
        The text encoding, such as cp1251. Guessed by default.
    unrooted : bool
        The same as rooted=False.
    month_first : bool
        The same as day_first=False.

    Examples
    --------
    >>> probeplan.load("examples/case33bw.csv", meter_error="2%")
    <gaussian problem: 33 nodes, 33 measurements>
    >>> probeplan.load("examples/no2.csv", "readings").account.summary
    '14 stations, 120 days from 2024-01-01, 3% gaps'
    """

def convert(
    data: Any,
    output: str | os.PathLike[str],
    source: str | None = None,
    *,
    sites: Any = None,
    noise: str | float | None = None,
    false_negative: float | None = None,
    false_positive: float | None = None,
    candidate: str | float | Iterable[str | float] | None = (),
    target: str | float | Iterable[str | float] | None = (),
    spacing: float | None = None,
    quota: str | float | Iterable[str | float] | None = (),
    given: str | Iterable[str] | Mapping[str, object] | None = (),
    loss: Any = None,
    scenarios: Any = None,
    undetected: float | None = None,
    tail: str | float | None = None,
    sample: int | None = None,
    scheduler: str | None = None,
    label: str | int | None = None,
    unit: str | None = None,
    id: str | int | None = None,
    link: str | int | None = None,
    from_node: str | int | None = None,
    to_node: str | int | None = None,
    root: str | float | Iterable[str | float] | None = (),
    snap: float | None = None,
    share: str | int | None = None,
    amount: str | int | None = None,
    missing_amount: float | None = None,
    cumulative: bool = False,
    spread: str | float | None = None,
    variance_per_unit: float | None = None,
    meter_error: str | float | None = None,
    correlation: float | None = None,
    relative: bool = False,
    records: Any = None,
    variogram: str | None = None,
    range: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    smoothness: float | None = None,
    anisotropy: str | None = None,
    area: Any = None,
    grid: float | None = None,
    trend: str | float | Iterable[str | float] | None = (),
    log: bool = False,
    tree: int | None = None,
    missing_length: float | None = None,
    clip_negative: bool = False,
    length_field: str | None = None,
    rooted: bool | None = None,
    model: str | None = None,
    layout: str | None = None,
    time: str | int | None = None,
    value: str | int | None = None,
    every: str | None = None,
    day_first: bool | None = None,
    ignore: str | float | Iterable[str | float] | None = (),
    transpose: bool = False,
    header: bool | None = None,
    where: str | float | Iterable[str | float] | None = (),
    missing: str | float | Iterable[str | float] | None = (),
    sheet: str | int | None = None,
    layer: str | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    crs: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unrooted: bool = False,
    month_first: bool = False,
) -> Problem:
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

def inspect(
    data: Any,
    source: str | None = None,
    *,
    sites: Any = None,
    noise: str | float | None = None,
    false_negative: float | None = None,
    false_positive: float | None = None,
    candidate: str | float | Iterable[str | float] | None = (),
    target: str | float | Iterable[str | float] | None = (),
    spacing: float | None = None,
    quota: str | float | Iterable[str | float] | None = (),
    given: str | Iterable[str] | Mapping[str, object] | None = (),
    loss: Any = None,
    scenarios: Any = None,
    undetected: float | None = None,
    tail: str | float | None = None,
    sample: int | None = None,
    scheduler: str | None = None,
    label: str | int | None = None,
    unit: str | None = None,
    id: str | int | None = None,
    link: str | int | None = None,
    from_node: str | int | None = None,
    to_node: str | int | None = None,
    root: str | float | Iterable[str | float] | None = (),
    snap: float | None = None,
    share: str | int | None = None,
    amount: str | int | None = None,
    missing_amount: float | None = None,
    cumulative: bool = False,
    spread: str | float | None = None,
    variance_per_unit: float | None = None,
    meter_error: str | float | None = None,
    correlation: float | None = None,
    relative: bool = False,
    records: Any = None,
    variogram: str | None = None,
    range: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    smoothness: float | None = None,
    anisotropy: str | None = None,
    area: Any = None,
    grid: float | None = None,
    trend: str | float | Iterable[str | float] | None = (),
    log: bool = False,
    tree: int | None = None,
    missing_length: float | None = None,
    clip_negative: bool = False,
    length_field: str | None = None,
    rooted: bool | None = None,
    model: str | None = None,
    layout: str | None = None,
    time: str | int | None = None,
    value: str | int | None = None,
    every: str | None = None,
    day_first: bool | None = None,
    ignore: str | float | Iterable[str | float] | None = (),
    transpose: bool = False,
    header: bool | None = None,
    where: str | float | Iterable[str | float] | None = (),
    missing: str | float | Iterable[str | float] | None = (),
    sheet: str | int | None = None,
    layer: str | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    crs: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unrooted: bool = False,
    month_first: bool = False,
) -> Inspection:
    """Say how an input is understood, and solve nothing. The other keywords are those of `load`.

    Parameters
    ----------
    data
        A problem, or anything that `load` takes.
    source
        What the data are, as for `load`.

    Examples
    --------
    >>> found = probeplan.inspect("examples/case33bw.csv").to_dict()
    >>> found["outlets"], found["largest_total"]
    (1, 3715.0)
    """

def update(
    problem: Problem,
    results: Any,
    budget: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    reach: float | None = None,
    max_variance: float | None = None,
    min_chance: float | None = None,
    gap: float = 0.001,
    time_limit: float | None = None,
    method: str = 'auto',
    epsilon: float | None = None,
    grid: Mapping[str, float] | None = None,
    objective: str | None = None,
    tail: str | float | None = None,
    thrifty: bool = False,
    explain: bool | None = False,
    check: bool = True,
    adaptive: bool = False,
    progress: Progress | None = None,
) -> Update:
    """What the results so far imply about every node, and what to measure next. Other keywords are those of `plan`.

    Parameters
    ----------
    problem
        From `load`.
    results
        A path or frame with the columns measurement and value; a mapping from a name to its value or values; or
        (name, value) pairs. On a map, positions may stand in for the names, and may be anywhere. For a map whose
        samples have values, None will do.
    budget
        The money that is still to spend, if you want the next measurements.
    encoding
        That of a file of results, if it is guessed wrongly.
    decimal
        Its decimal mark, "point" or "comma", if that is in doubt.
    missing
        Its further marks for a gap, as for `load`.

    Examples
    --------
    >>> wells = probeplan.load("examples/wells.csv")
    >>> known = probeplan.update(wells, {"orchard": "no", "bridge": "no"}, budget=3)
    >>> known.pick in known.posterior, known.next.cost <= 3
    (True, True)
    """

def rebuild(
    problem: Problem,
    results: Any,
    *,
    id: str | int | None = None,
    layout: str | None = None,
    time: str | int | None = None,
    value: str | int | None = None,
    every: str | None = None,
    day_first: bool | None = None,
    ignore: str | float | Iterable[str | float] | None = (),
    transpose: bool = False,
    header: bool | None = None,
    where: str | float | Iterable[str | float] | None = (),
    missing: str | float | Iterable[str | float] | None = (),
    sheet: str | int | None = None,
    layer: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Rebuilt:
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

def batch(
    files: Iterable[str | os.PathLike[str]],
    budget: float | None = None,
    *,
    scheduler: str | None = None,
    reach: float | None = None,
    max_variance: float | None = None,
    min_chance: float | None = None,
    gap: float = 0.001,
    time_limit: float | None = None,
    method: str = 'auto',
    epsilon: float | None = None,
    objective: str | None = None,
    thrifty: bool = False,
    explain: bool | None = False,
    check: bool = True,
    adaptive: bool = False,
    progress: Progress | None = None,
    source: str | None = None,
    sites: Any = None,
    noise: str | float | None = None,
    false_negative: float | None = None,
    false_positive: float | None = None,
    candidate: str | float | Iterable[str | float] | None = (),
    target: str | float | Iterable[str | float] | None = (),
    spacing: float | None = None,
    quota: str | float | Iterable[str | float] | None = (),
    given: str | Iterable[str] | Mapping[str, object] | None = (),
    loss: Any = None,
    scenarios: Any = None,
    undetected: float | None = None,
    tail: str | float | None = None,
    sample: int | None = None,
    label: str | int | None = None,
    unit: str | None = None,
    id: str | int | None = None,
    link: str | int | None = None,
    from_node: str | int | None = None,
    to_node: str | int | None = None,
    root: str | float | Iterable[str | float] | None = (),
    snap: float | None = None,
    share: str | int | None = None,
    amount: str | int | None = None,
    missing_amount: float | None = None,
    cumulative: bool = False,
    spread: str | float | None = None,
    variance_per_unit: float | None = None,
    meter_error: str | float | None = None,
    correlation: float | None = None,
    relative: bool = False,
    records: Any = None,
    variogram: str | None = None,
    range: float | None = None,
    sill: float | None = None,
    nugget: float | None = None,
    smoothness: float | None = None,
    anisotropy: str | None = None,
    area: Any = None,
    grid: float | None = None,
    trend: str | float | Iterable[str | float] | None = (),
    log: bool = False,
    tree: int | None = None,
    missing_length: float | None = None,
    clip_negative: bool = False,
    length_field: str | None = None,
    rooted: bool | None = None,
    model: str | None = None,
    layout: str | None = None,
    time: str | int | None = None,
    value: str | int | None = None,
    every: str | None = None,
    day_first: bool | None = None,
    ignore: str | float | Iterable[str | float] | None = (),
    transpose: bool = False,
    header: bool | None = None,
    where: str | float | Iterable[str | float] | None = (),
    missing: str | float | Iterable[str | float] | None = (),
    sheet: str | int | None = None,
    layer: str | None = None,
    x: str | int | None = None,
    y: str | int | None = None,
    crs: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unrooted: bool = False,
    month_first: bool = False,
) -> list[Entry]:
    """Plan many files at once. Returns a result document for each, in order, with its `file`.

    A bad file gets the status "error", and the others keep their results. The other keywords are those of `load` and
    `plan`, and apply to every file. A `time_limit` is each file's own.

    Parameters
    ----------
    files
        Their paths.
    budget
        The most that each plan may cost.
    scheduler
        The address of a Dask cluster, to use in place of local processes.

    Examples
    --------
    >>> [entry["status"] for entry in probeplan.batch(["examples/case33bw.csv", "absent.csv"], budget=2, gap=0)]
    ['optimal', 'error']
    """
