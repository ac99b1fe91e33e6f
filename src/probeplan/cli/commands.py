"""The commands and their flags. The work is imported late, so that help comes at once."""

from contextvars import ContextVar
from typing import Annotated

from cyclopts import App, Parameter

from probeplan import __version__
from probeplan.cli.flags import GoalFlags, Search, SearchFlags, Source, SourceFlags
from probeplan.deadline import Deadline

COMMAND_LINE: ContextVar[list[str]] = ContextVar("command_line")

app = App(
    name="probeplan",
    version=__version__,
    help="With this budget, what should I measure? Plans with a proof of how near the best they are.",
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
    suppress_keyboard_interrupt=False,
)


Files = Annotated[
    list[str],
    Parameter(
        name="FILE",
        allow_leading_hyphen=False,
        json_list=False,
        help="A problem file or any source; - for standard input. A history may be several files, a folder or a zip.",
    ),
]
Budget = Annotated[
    float | None,
    Parameter(help="The most that the plan may cost. With a decision, leave it out to buy only tests that pay."),
]
Reach = Annotated[
    float | None,
    Parameter(help="Find the cheapest plan whose value is at least this good. For errors, give a variance."),
]
MaxVariance = Annotated[float | None, Parameter(help="The same as --reach, for a variance.")]
MinChance = Annotated[float | None, Parameter(help="The same as --reach, for a chance or an accuracy.")]
Adaptive = Annotated[bool, Parameter(help="Choose each test after seeing the earlier results: a tree of tests.")]
Json = Annotated[bool, Parameter(help="Print one JSON document, and nothing else, on standard output.")]
_NO_SOURCE, _NO_SEARCH, _NO_GOAL = SourceFlags(), SearchFlags(), GoalFlags()


@app.command(sort_key=1)
def plan(
    files: Files,
    /,
    *,
    budget: Budget = None,
    reach: Reach = None,
    max_variance: MaxVariance = None,
    min_chance: MinChance = None,
    output: Annotated[
        str | None,
        Parameter(
            name=["--output", "-o"],
            help="Write the plan as .csv, .gpkg or .geojson, its waypoints as .gpx or .kml, its error as .tif, or the "
            "result as .json.",
        ),
    ] = None,
    report: Annotated[str | None, Parameter(help="Write a self-contained HTML page.")] = None,
    explain: Annotated[
        bool | None,
        Parameter(negative="--no-explain", help="Show what is lost without each measurement, and its best substitute."),
    ] = None,
    adaptive: Adaptive = False,
    check: Annotated[
        bool,
        Parameter(
            negative="--no-check", help="Try the plan on held-out rows or scenarios, or a map against an even spread."
        ),
    ] = True,
    json: Json = False,
    search: Search = _NO_SEARCH,
    source: Source = _NO_SOURCE,
) -> int:
    """Choose what to measure, and prove how near the best the choice is.

    Most runs need only FILE, --budget and perhaps --objective. After "Targets and rules", each group of flags is for
    one kind of input, so skip those that are not yours.
    """
    options = {"budget": budget, "reach": reach, "max_variance": max_variance, "min_chance": min_chance, **vars(search)}
    with Deadline(search.time_limit):
        from probeplan.cli import run

        options |= {"explain": explain, "check": check, "adaptive": adaptive}
        return run.plan(files, vars(source), options, output, report, json, COMMAND_LINE.get([]))


@app.command(sort_key=0)
def inspect(
    files: Files,
    /,
    *,
    report: Annotated[str | None, Parameter(help="Write an HTML page, with a picture of what was read.")] = None,
    json: Json = False,
    source: Source = _NO_SOURCE,
    goal: Annotated[GoalFlags, Parameter(name="*", show=False)] = _NO_GOAL,
    search: Annotated[SearchFlags, Parameter(name="*", show=False)] = _NO_SEARCH,
) -> int:
    """Show how a file was understood, and solve nothing. It takes the flags of plan."""
    from probeplan.cli import run

    return run.inspect(files, vars(source), report, json, goal.output)


@app.command(sort_key=2)
def score(
    files: Files,
    /,
    *,
    measure: Annotated[
        tuple[str, ...],
        Parameter(
            allow_leading_hyphen=True, json_list=False, help="A measurement to take. Give it twice for two repeats."
        ),
    ] = (),
    plan: Annotated[
        str | None, Parameter(help="A plan that was saved with -o, or a table of sites' names or positions.")
    ] = None,
    objective: Annotated[str | None, Parameter(help="What to judge by, as for plan.")] = None,
    json: Json = False,
    source: Source = _NO_SOURCE,
) -> int:
    """Give the true value of a plan of your own."""
    from probeplan.cli import run

    return run.score(files, vars(source), measure, plan, objective, json)


@app.command(sort_key=3)
def curve(
    files: Files,
    /,
    *,
    budget: Annotated[float | None, Parameter(help="The largest budget.")] = None,
    points: Annotated[int | None, Parameter(help="The most steps to take up to the budget.")] = None,
    json: Json = False,
    search: Search = _NO_SEARCH,
    source: Source = _NO_SOURCE,
) -> int:
    """Show the best value at each budget."""
    with Deadline(search.time_limit):
        from probeplan.cli import run

        return run.curve(files, vars(source), {"budget": budget, "points": points, **vars(search)}, json)


@app.command(sort_key=4)
def update(
    files: Files,
    /,
    *,
    results: Annotated[
        str | None,
        Parameter(help="The results so far, with the columns measurement and value; on a map, also x, y and value."),
    ] = None,
    output: Annotated[
        str | None, Parameter(name=["--output", "-o"], help="Write the estimates as .csv, .tif, .gpkg or .geojson.")
    ] = None,
    budget: Annotated[
        float | None, Parameter(help="The money still to spend, if you want the next measurements.")
    ] = None,
    adaptive: Adaptive = False,
    json: Json = False,
    search: Search = _NO_SEARCH,
    source: Source = _NO_SOURCE,
) -> int:
    """Show what the results so far imply, and what to measure next."""
    with Deadline(search.time_limit):
        from probeplan.cli import run

        options = {"budget": budget, "adaptive": adaptive, **vars(search)}
        return run.update(files, vars(source), results, options, output, json, COMMAND_LINE.get([]))


@app.command(sort_key=4.5)
def rebuild(
    files: Files,
    /,
    *,
    results: Annotated[
        list[str],
        Parameter(json_list=False, help="The new readings, as a history in any layout. Give it again for more files."),
    ],
    output: Annotated[
        str | None, Parameter(name=["--output", "-o"], help="Write the series as .csv, .json or .nc (NetCDF).")
    ] = None,
    json: Json = False,
    source: Source = _NO_SOURCE,
) -> int:
    """Estimate every site at every time, from the sites that are still read."""
    from probeplan.cli import run

    return run.rebuild(files, vars(source), results, output, json)


@app.command(sort_key=5)
def convert(
    files: Files,
    /,
    *,
    output: Annotated[str, Parameter(name=["--output", "-o"], help="The problem file to write.")],
    json: Json = False,
    source: Source = _NO_SOURCE,
) -> int:
    """Write a source as a problem file, to edit or keep."""
    from probeplan.cli import run

    return run.convert(files, vars(source), output, json)


@app.command(sort_key=6)
def batch(
    files: Annotated[
        list[str], Parameter(json_list=False, help="Problem files, or sources that take the same options.")
    ],
    /,
    *,
    budget: Budget = None,
    reach: Reach = None,
    max_variance: MaxVariance = None,
    min_chance: MinChance = None,
    json: Json = False,
    search: Search = _NO_SEARCH,
    source: Source = _NO_SOURCE,
) -> int:
    """Plan many files at once."""
    from probeplan.cli import run

    options = {"budget": budget, "reach": reach, "max_variance": max_variance, "min_chance": min_chance, **vars(search)}
    return run.batch(files, vars(source), options, json)


@app.command(sort_key=7)
def allocate(
    pipeline: Annotated[str, Parameter(help="A pipeline file.")],
    /,
    *,
    budget: Annotated[float | None, Parameter(help="The most time to use.")] = None,
    time_cost: Annotated[
        float | None, Parameter(help="Maximise quality minus this much for each unit of time.")
    ] = None,
    method: Annotated[str, Parameter(help="local, reachable or global. By default, the first that is exact.")] = "auto",
    json: Json = False,
) -> int:
    """Divide time among the stages of a computation."""
    from probeplan.cli.allocate import run_allocate

    return run_allocate(pipeline, budget, time_cost, method, json)
