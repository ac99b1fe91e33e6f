"""Giving a bare model its measurements: one a site by default, changed by a sites table."""

from __future__ import annotations

import copy
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean, some
from probeplan.limits import MAX_REPEATS
from probeplan.models import Measurements, Nodes, Problem, Status
from probeplan.models.account import Account
from probeplan.models.places import could_be_degrees
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.files import File, naming
from probeplan.sources.options import SourceOptions, flag
from probeplan.sources.tables import cells
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.rows import rows_of
from probeplan.sources.tables.rules import parse_rule
from probeplan.sources.tables.table import Table

SITE_HEADERS = (
    "site",
    "node",
    "id",
    "site_id",
    "station",
    "station_id",
    "bus",
    "comid",
    "hyriv_id",
    "tip",
    "taxon",
    "species",
    "code",
    "name",
)
OF_MEASUREMENT = ("cost", "noise_sd", "meter_error", "false_negative", "false_positive", "status", "max_repeats")
SITE_COLUMNS = (*OF_MEASUREMENT, "name", "target", "weight", "true_states", *X_HEADERS, *Y_HEADERS)
# These are near a known header by chance.
_OTHER_WORDS = ("height", "coast", "coat", "host", "state")


@dataclass(frozen=True)
class Sites:
    table: Table
    file: str
    keys: tuple[int, ...]
    """The columns that may name the sites, likeliest first."""
    placed: tuple[Floats, Floats] | None = None
    """The rows' positions, where they are no longer the table's own."""
    in_degrees: bool | None = None

    @classmethod
    def read(cls, options: SourceOptions, notes: Notes, in_use: Collection[str] = ()) -> Sites | None:
        """`in_use` are further columns that rules name."""
        data = options.sites
        if data is None:
            return None
        data = File.read(data) if isinstance(data, str) else data
        name = data.name if isinstance(data, File) else "the sites table"
        with naming(name):
            own, reading = (
                Notes(),
                SourceOptions(
                    encoding=options.encoding,
                    decimal=options.decimal,
                    missing=options.missing,
                    x=options.x,
                    y=options.y,
                ),
            )
            raw = rows_of(data.unpacked() if isinstance(data, File) else data, reading, own)
            table = Table(raw, reading, own, (*SITE_HEADERS, *SITE_COLUMNS))
            keys = [k for header in SITE_HEADERS if (k := table.find(header)) is not None]
            if not keys and cells.key(table.header[0]) in map(cells.key, SITE_COLUMNS):
                if options.snap is None or table.axes is None:
                    table.require("the sites' names", SITE_HEADERS, "Add it as the first column.")
                table.add("site", [f"row {k + 1}" for k in range(len(table))])
                keys = [len(table.header) - 1]
            sites = cls(table, name, tuple(keys or [0]))
            check_headers(
                table, SITE_COLUMNS, sites.keys, [*in_use, *(parse_rule(rule).column for rule in options.where)]
            )
        notes.warnings += [f"{name}: {warning}" for warning in own.warnings]
        table.notes = notes
        table.declare()
        return sites

    @property
    def is_geographic(self) -> bool:
        return self.table.is_geographic if self.in_degrees is None else self.in_degrees

    def positions(self) -> tuple[Floats, Floats] | None:
        return self.placed or self.table.coordinates()

    def in_system(self, crs: str | None) -> Sites:
        """With its positions in the source's coordinate system, if both systems are known."""
        layer = self.table.layer
        own = layer.crs if layer and layer.crs else coordinates.WGS84 if self.table.is_geographic else None
        if crs is None or own in (None, crs) or (stated := self.positions()) is None:
            return self
        self.table.notes.assumptions.append(
            f"The positions in {self.file} were taken to the source's coordinate system."
        )
        placed = coordinates.transformed(*stated, own or crs, crs)
        return replace(self, placed=placed, in_degrees=coordinates.units_of(crs).geographic)

    def key(self, names: list[str], aliases: Mapping[str, str] | None = None) -> int:
        """The column that names most of these sites."""
        finder = cells.Finder(names, aliases)
        return min(self.keys, key=lambda key: sum(finder.find(text) is None for text in self.table.columns[key]))

    def nodes(self, names: list[str], aliases: Mapping[str, str] | None = None) -> Ints:
        """The site of each row among these names; -1 where it is none of them."""
        finder = cells.Finder(names, aliases)
        found = ([finder.find(text) for text in self.table.columns[key]] for key in self.keys)
        return np.array([-1 if node is None else node for node in min(found, key=lambda nodes: nodes.count(None))])

    def new_places(self, names: list[str], dropped: Collection[str]) -> list[str]:
        """The rows that have a position and are none of these sites, nor a likely slip for one that has no row."""
        if (position := self.positions()) is None:
            return []
        finder = cells.Finder([*names, *dropped])
        found = {key: [finder.find(text) for text in self.table.columns[key]] for key in self.keys}
        key = min(self.keys, key=lambda key: found[key].count(None))
        listed, placed = set(found[key]), np.isfinite(position[0] + position[1])
        absent = {cells.key(name) for i, name in enumerate(names) if i not in listed}
        rows = zip(self.table.columns[key], found[key], placed.tolist(), strict=True)
        return list(
            dict.fromkeys(
                text for text, node, at in rows if text and node is None and at and cells.key(text) not in absent
            )
        )

    def rows(self, names: list[str], aliases: Mapping[str, str], dropped: Collection[str] = ()) -> tuple[int, Ints]:
        """The column that names the sites, and the node of each row; -1 where the site was dropped."""
        finder = cells.Finder([*names, *dropped], aliases)
        found = {key: [finder.find(text) for text in self.table.columns[key]] for key in self.keys}
        key = min(self.keys, key=lambda key: found[key].count(None))
        unknown = [row for row, node in enumerate(found[key]) if node is None]
        for row in unknown[:8]:
            text = self.table.columns[key][row]
            hint = did_you_mean(text, names) or " Correct it, or remove the row."
            self.table.faults.append(f"{self.table.place(row, key)}: the model has no site {text!r}.{hint}")
        if len(unknown) > 8:
            self.table.faults.append(f"{len(unknown) - 8:,} more sites are not in the model.")
        return key, np.array([-1 if node is None or node >= len(names) else node for node in found[key]])


def own_sites(table: Table, names: list[str], in_use: Collection[int | None] = ()) -> list[Sites]:
    """The columns of a source's own table that a sites table could have, if they plainly mean the same.

    `names` are the sites of the table's rows. Columns `in_use` mean something else.
    """
    kept, statuses = [], {status.name.lower() for status in Status}
    for name in ("cost", "noise_sd", "meter_error", "max_repeats", "status", "target", "weight"):
        if (
            (column := table.find(name)) is None
            or column in in_use
            or not (texts := {t for t in set(table.columns[column]) if not table.is_missing(t)})
        ):
            continue
        if name == "status":  # if all are installed, that is said of the pipes or wells themselves
            words = {text.casefold() for text in texts}
            ours = words <= statuses and (words != {"installed"} or len(table.sample(column, len(table))) < len(table))
        else:
            ours = all(cells.truth(text) is not None if name == "target" else cells.is_number(text) for text in texts)
        if ours:
            table.use(column, name)
            kept.append(column)
        else:
            table.notes.warnings.append(
                f"Column {table.header[column]!r} ({some(sorted(texts), 3)}) was left out, as it is not a "
                f"measurement's {name}. It can still serve in a rule, as with --where or --candidate."
            )
    if not kept:
        return []
    table.notes.assumptions.append(
        f"The table's own {some((table.header[k] for k in kept), 9)} apply to measuring there."
    )
    own = copy.copy(table)
    vars(own).pop("_keys", None)
    vars(own)["_disputed"] = {}
    own.header, own.columns = [table.header[k] for k in kept], [table.columns[k] for k in kept]
    own.header, own.columns = ["site", *own.header], [tuple(names), *own.columns]
    return [Sites(own, "", (0,))]


def check_headers(table: Table, known: tuple[str, ...], keys: tuple[int, ...], in_use: Collection[str] = ()) -> None:
    """A near miss of a known header is a fault. Other columns are left out, with a warning."""
    used = {table.find(name) for name in (*known, *in_use)} | {*keys, *(table.axes or ())[:2]}
    stray, unused = ([], [name for name in known if table.find(name) is None and name not in X_HEADERS + Y_HEADERS])
    for k, name in enumerate(table.header):
        if k not in used and name:
            if cells.key(name) not in _OTHER_WORDS and (hint := did_you_mean(name, unused, cutoff=0.72)):
                table.faults.append(f"the header has the unknown column {name!r}.{hint} If not, rename or remove it.")
            else:
                stray.append(name)
    if stray:
        table.notes.warnings.append(f"Columns that mean nothing here were left out: {some(stray)}.")


def standard_deviation(text: str, option: str) -> tuple[float, bool]:
    """An option's size, and whether it was given as a percentage."""
    value = cells.number(text.strip(), "," if "," in text else ".")
    if value is None or not 0 <= value < 1e50:
        raise InputError(f"{option} {text!r} must be a number or a percentage, 0 or more, such as 0.5 or 10%.")
    return value, text.strip().endswith("%")


def share_of(text: str, option: str, whole: str, doubtful_from: float) -> float:
    share, percentage = standard_deviation(text, option)
    if share >= doubtful_from and not percentage:
        raise InputError(
            f"{option} {share:g} would be {100 * share:g}% of {whole}. Write the percentage with its sign, as "
            f"{share:g}%."
        )
    return share


def finish(bare: BareModel, options: SourceOptions, notes: Notes, *overrides: Sites | None) -> Problem:
    layout = _Layout(bare, options, notes, any(overrides))
    for sites in filter(None, overrides):
        with naming(sites.file):
            layout.override(sites)
            sites.table.check()
    geographic = layout.geographic and could_be_degrees(layout.by_node["x"], layout.by_node["y"])
    nodes = Nodes(bare.names, mean=bare.mean, geographic=geographic, **layout.by_node)
    return bare.build(
        nodes=nodes,
        measurements=layout.measurements(),
        account=Account(summary=bare.summary, readings=bare.readings),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(dict.fromkeys(notes.warnings)),
    )


class _Layout:
    """The fields of the nodes and measurements, while tables change them."""

    def __init__(self, bare: BareModel, options: SourceOptions, notes: Notes, overridden: bool) -> None:
        n = len(bare.names)
        self._bare, self._notes, self.geographic = bare, notes, bare.geographic
        self._overridden = overridden or bool((np.asarray(bare.cost) != 1).any())
        x, y = bare.position or (np.full(n, np.nan), np.full(n, np.nan))
        self.by_node: dict[str, Any] = {
            "target": np.full(n, bare.target), "weight": np.full(n, bare.weight), "x": x.copy(), "y": y.copy(),
        }  # fmt: skip
        self._default = {
            "cost": np.full(n, bare.cost, dtype=np.float64),
            "max_repeats": np.ones(n),
            "status": np.full(n, bare.installed) * float(Status.INSTALLED)
            + np.full(n, bare.required) * Status.REQUIRED,
            **self._errors(options),
        }
        self._node = np.flatnonzero(np.full(n, bare.measurable))
        self._names = bare.names if len(self._node) == n else [bare.names[i] for i in self._node.tolist()]
        self._fields = {field: values[self._node] for field, values in self._default.items()}

    def measurements(self) -> Measurements:
        fields = dict(self._fields)
        if "noise_sd" in fields:
            fields["noise_variance"] = fields.pop("noise_sd") ** 2
        return Measurements(self._names, self._node, **fields)

    def _errors(self, options: SourceOptions) -> dict[str, Floats]:
        prior, n = self._bare.prior_variance, len(self._bare.names)
        wrong = ("noise",) if prior is None else ("false_negative", "false_positive")
        if stray := [flag(name) for name in wrong if name in options.stated()]:
            raise InputError(
                f"{stray[0]} does not apply to a {'Boolean' if prior is None else 'Gaussian'} model. Leave it out."
            )
        one = "Unless a table says otherwise, a" if self._overridden else "A"
        if prior is None:
            rates = {name: getattr(options, name) or 0.0 for name in ("false_negative", "false_positive")}
            for name, rate in rates.items():
                if not 0 <= rate <= 1:
                    raise InputError(f"{flag(name)} {rate:g} must be a probability between 0 and 1.")
            undecided = np.full(n, self._bare.undecided)
            reads = " Where no state counts as true, it reads the state exactly." * bool(
                undecided.any() and any(rates.values())
            )
            self._notes.assumptions.append(
                f"{one} test costs 1, and is exact."
                if not any(rates.values())
                else f"{one} test costs 1, misses {100 * rates['false_negative']:g}% of true sites and fires on "
                f"{100 * rates['false_positive']:g}% of false ones.{reads}"
            )
            return {name: np.where(undecided, 0.0, float(rate)) for name, rate in rates.items()}
        if options.meter_error is not None and self._bare.size is not None:
            if options.noise is not None:
                raise InputError("--noise and --meter-error both set a measurement's noise. Give one of them.")
            share = share_of(options.meter_error, "--meter-error", "the flow", 1)
            self._notes.assumptions.append(
                f"{one} measurement costs 1, and its noise has a standard deviation of {100 * share:g}% of its site's "
                "expected flow."
            )
            return {"noise_sd": share * self._bare.size}
        size, relative = standard_deviation(options.noise or self._bare.noise, "--noise")
        noise = f"{100 * size:g}% of its site's prior one" if relative else f"{size:g}"
        noise = f"its noise has a standard deviation of {noise}" if size or options.noise else "is exact"
        self._notes.assumptions.append(f"{one} measurement costs 1, and {noise}.")
        return {"noise_sd": size * np.sqrt(prior.clip(0)) if relative else np.full(n, size)}

    def override(self, sites: Sites) -> None:
        table = sites.table
        key, node = sites.rows(self._bare.names, self._bare.aliases, self._bare.dropped)
        table.use(key, "site")
        given = {name: self._column(table, name, node) for name in (*OF_MEASUREMENT, "target", "weight")}
        if len(both := np.flatnonzero(~np.isnan(given["noise_sd"] + given["meter_error"]))):
            table.fault_rows(both, table.find("meter_error") or 0, "stands beside a noise_sd. Keep one of them")
        given["noise_sd"] = np.fmin(given["noise_sd"], given["meter_error"])
        if (given["weight"][~np.isnan(given["weight"])] != 1).any():
            weighted = f"Each target's variance is multiplied by its {table.header[table.find('weight') or 0]!r}"
            if self._bare.has_traits:
                self._notes.warnings.append(
                    f"{weighted} in {sites.file}. If that is a trait, such as body mass, rename the column."
                )
            elif self._bare.prior_variance is not None:
                self._notes.assumptions.append(f"{weighted}.")
        given["x"], given["y"] = sites.positions() or (np.full(len(node), np.nan),) * 2
        if len(placed := np.flatnonzero(np.isfinite(given["x"] + given["y"]) & (node >= 0))):
            self._take_system_of(sites, node[placed], given["x"][placed], given["y"][placed])
        for field, values in self.by_node.items():
            rows = np.flatnonzero(~np.isnan(given[field]) & (node >= 0))
            values[node[rows]] = given[field][rows]
            for row in rows[values[node[rows]] != given[field][rows]][:5]:
                table.faults.append(
                    f"{table.place(row)}: another row gives this site another {field}. Make them agree."
                )

        named = table.find("name")
        table.use(named, "a measurement's name")
        labels = table.columns[named] if named is not None and named != key else ("",) * len(node)
        labels = tuple("" if table.is_missing(label) else label for label in labels)
        sets = np.array([~np.isnan(given[name]) for name in OF_MEASUREMENT]).any(axis=0)
        erring = np.nan_to_num(given["false_negative"]) + np.nan_to_num(given["false_positive"]) > 0
        for row in np.flatnonzero(
            erring & (node >= 0) & np.full(len(self._bare.names), self._bare.undecided)[node]
        ).tolist():
            name = self._bare.names[node[row]]
            table.faults.append(
                f"{table.place(row)}: the states of {name!r} are not plainly yes and no. Give its true_states."
            )
        rows = np.flatnonzero((node >= 0) & (sets | np.isin(node, self._node)))
        self._replace(table, rows, node[rows], [labels[row] for row in rows], {f: given[f][rows] for f in self._fields})

    def _take_system_of(self, sites: Sites, nodes: Ints, x: Floats, y: Floats) -> None:
        """Positions that the table leaves as they were must be in the same system as those that it gives."""
        kept = np.setdiff1d(np.flatnonzero(np.isfinite(self.by_node["x"])), nodes)
        if not len(kept):
            self.geographic = sites.is_geographic
        elif self.geographic and not could_be_degrees(x, y):
            raise InputError("its positions are projected, and the source's are degrees. Give lon and lat here too.")
        elif sites.is_geographic and not could_be_degrees(self.by_node["x"][kept], self.by_node["y"][kept]):
            raise InputError(
                "its positions are degrees, and the source's are projected. Name the source's coordinate system with "
                "--crs, or give x and y here too."
            )
        else:
            self.geographic |= sites.is_geographic

    def _replace(self, table: Table, rows: Ints, node: Ints, labels: list[str], given: dict[str, Floats]) -> None:
        """Put the measurements of these rows in place of those that their sites had."""
        sites = [self._bare.names[i] for i in node.tolist()]
        uses, seen = Counter(labels), set[tuple[str, str]]()
        for row, site, label in zip(rows.tolist(), sites, labels, strict=True):
            if (site, label) in seen and len(table.faults) < 20:
                table.faults.append(
                    f"{table.place(row)}: site {site!r} is listed again. Tell its rows apart in a 'name' column."
                )
            seen.add((site, label))
        # A name that several sites share, such as the kind of instrument, needs the site beside it.
        names = [
            f"{site} {label}" if label and uses[label] > 1 else label or site
            for site, label in zip(sites, labels, strict=True)
        ]
        kept = np.flatnonzero(~np.isin(self._node, node))
        order = np.argsort(np.concatenate((self._node[kept], node)), kind="stable")
        for field, values in self._fields.items():
            default = self._default[field].copy()
            default[self._node[::-1]] = values[::-1]
            new = np.where(np.isnan(given[field]), default[node], given[field])
            self._fields[field] = np.concatenate((values[kept], new))[order]
        every_name = [*(self._names[k] for k in kept.tolist()), *names]
        self._names, self._node = (
            [every_name[k] for k in order.tolist()],
            np.concatenate((self._node[kept], node))[order],
        )

    def _column(self, table: Table, name: str, node: Ints) -> Floats:
        """A field by row, with NaN where the table leaves it as it was."""
        column = table.find(name)
        if column is None or all(map(table.is_missing, table.columns[column])):
            return np.full(len(node), np.nan)
        texts = table.columns[column]
        table.use(column, name)
        if name in ("status", "target"):
            return _words(table, column, name)
        if name in OF_MEASUREMENT and name not in self._fields and (name != "meter_error" or self._bare.size is None):
            table.faults.append(f"column {name!r} does not apply to this kind of model. Remove it.")
            return np.full(len(node), np.nan)
        values = table.numbers(column)
        percent = np.array([text.endswith("%") for text in texts])
        if "%" in table.header[column]:
            values, percent = np.where(percent, values, values / 100), np.ones_like(percent)
        high = 1 if name.startswith("false") else MAX_REPEATS if name == "max_repeats" else math.inf
        table.fault_rows(np.flatnonzero(values < 0), column, "cannot be negative. Use 0 or more")
        table.fault_rows(np.flatnonzero(values > high), column, f"is past the limit of {high:,}. Lower it")
        if name == "max_repeats":
            table.fault_rows(
                np.flatnonzero((values % 1 > 0) | (values == 0)), column, "must be a whole number, 1 or more"
            )
        if name == "meter_error" and self._bare.size is not None:
            table.fault_rows(np.flatnonzero((values >= 1) & ~percent), column, "is a share of the flow. Write it as 5%")
            values = values * self._bare.size[node]
        if name == "noise_sd" and self._bare.prior_variance is not None:
            values = np.where(percent, values * np.sqrt(self._bare.prior_variance[node].clip(0)), values)
        return values


def _words(table: Table, column: int, name: str) -> Floats:
    statuses = {status.name.lower(): status for status in Status}
    values = np.full(len(table), np.nan)
    for row, text in enumerate(table.columns[column]):
        value = statuses.get(text.casefold()) if name == "status" else cells.truth(text)
        if value is not None:
            values[row] = value
        elif not table.is_missing(text) and len(table.faults) < 20:
            choices = list(statuses) if name == "status" else ["yes", "no"]
            table.faults.append(
                f"{table.place(row, column)}: {text!r} is not one of {', '.join(choices)}.{did_you_mean(text, choices)}"
            )
    return values


def true_states(sites: Sites | None, states: dict[str, list[str]], aliases: Mapping[str, str]) -> dict[str, set[int]]:
    """The states that a sites table counts as true, by node."""
    chosen: dict[str, set[int]] = {}
    if sites is None or (column := sites.table.find("true_states")) is None:
        return chosen
    table, names = sites.table, list(states)
    table.use(column, "true states")
    for row, node in enumerate(sites.rows(names, aliases)[1].tolist()):
        text = table.columns[column][row]
        known = states[names[node]]
        folded = {state.casefold(): k for k, state in enumerate(known)}
        if node < 0 or (text.casefold() not in folded and table.is_missing(text)):
            continue
        parts = [text] if text.casefold() in folded else [part.strip() for part in re.split(r"[|;,+]", text)]
        for word in (word for part in parts for word in ([part] if part.casefold() in folded else part.split())):
            if (state := known.index(word) if word in known else folded.get(word.casefold())) is not None:
                chosen.setdefault(names[node], set()).add(state)
            else:
                table.faults.append(
                    f"{table.place(row, column)}: {names[node]!r} has no state {word!r}.{did_you_mean(word, known)} "
                    f"Its states are {some(known, 12)}."
                )
    with naming(sites.file):
        table.check()
    return chosen
