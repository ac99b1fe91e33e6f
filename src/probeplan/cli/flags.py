"""The flags of the sources and of the search, in the groups that `--help` shows."""

from dataclasses import dataclass, fields
from typing import Annotated, Any, get_type_hints

from cyclopts import Group, Parameter

from probeplan.documenting import field_docs
from probeplan.sources.options import FILE_OPTIONS, SourceOptions

_GROUPS = {
    "Any source": "source sites noise unit label",
    "Targets and rules": "target candidate spacing quota",
    "Rivers, sewers and feeders": "records meter_error correlation relative spread variance_per_unit amount "
    "missing_amount cumulative id link from_node to_node root snap share",
    "Station histories and --records (also --id, --relative)": "value every time layout ignore transpose header "
    "day_first model",
    "Maps and fields (also --value)": "area grid trend log variogram range sill nugget smoothness anisotropy",
    "Phylogenies": "tree rooted missing_length clip_negative length_field",
    "Bayesian networks and past cases (also --ignore)": "loss given false_negative false_positive",
    "Scenarios and EPANET (also --false-negative)": "scenarios undetected tail sample scheduler",
    "Tables and GIS files": "where missing layer x y crs sheet delimiter decimal encoding",
}
_OBJECTIVES = (
    "What to judge a plan by. The first in each list is the default.\n"
    "Flows, stations, maps: worst, mean, total, basins\n"
    "Bayesian networks: chance, accuracy, information\n"
    "Decisions: loss, utility\n"
    "Scenarios: mean, worst, tail, coverage, accuracy"
)
_SPELLINGS: dict[str, dict[str, Any]] = {
    "source": {"name": "--from"},
    "header": {"negative": "--no-header"},
    "day_first": {"negative": "--month-first"},
    "rooted": {"negative": "--unrooted"},
}


def _grouped(cls: type[SourceOptions]) -> type[SourceOptions]:
    groups = {title: Group(title, sort_key=2 + k) for k, title in enumerate(_GROUPS)}
    home = {name: groups[title] for title, names in _GROUPS.items() for name in names.split()}
    kinds = get_type_hints(SourceOptions) | dict.fromkeys(FILE_OPTIONS, str | None)
    texts = field_docs(SourceOptions)  # on one line each, so that the help can wrap them
    for field in fields(SourceOptions):
        group = home.get(field.name, groups["Any source"])
        flag = Parameter(group=group, help=texts.get(field.name), **_SPELLINGS.get(field.name, {}))
        cls.__annotations__[field.name] = Annotated[kinds[field.name], flag]
    return dataclass(frozen=True, kw_only=True)(cls)


@_grouped
class SourceFlags(SourceOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class SearchFlags:
    objective: Annotated[str | None, Parameter(help=_OBJECTIVES)] = None
    time_limit: float | None = None
    """Seconds for the whole run, which then gives the best plan so far, as Ctrl-C does."""
    gap: float = 1e-3
    """Stop once the plan is proven this near the best (default 0.001; 0 for the exact optimum)."""
    thrifty: bool = False
    """Leave unspent the money that cannot improve the objective."""
    method: str = "auto"
    """auto (the default), grid, greedy, saturate or exhaustive."""
    epsilon: float | None = None
    """The loss of reward that --method grid may allow (default 0.1)."""


@dataclass(frozen=True, kw_only=True)
class GoalFlags:
    """The rest of the flags of `plan`. `inspect` lets them pass, so that one word turns a plan into an inspection."""

    budget: float | None = None
    reach: float | None = None
    max_variance: float | None = None
    min_chance: float | None = None
    output: Annotated[str | None, Parameter(name=["--output", "-o"])] = None
    explain: Annotated[bool | None, Parameter(negative="--no-explain")] = None
    check: Annotated[bool, Parameter(negative="--no-check")] = True
    adaptive: bool = False


Source = Annotated[SourceFlags, Parameter(name="*")]
Search = Annotated[SearchFlags, Parameter(name="*", group=Group("Searching", sort_key=1))]
