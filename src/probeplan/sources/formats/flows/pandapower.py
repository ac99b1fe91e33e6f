"""A pandapower network. Its JSON is read as data, since its own loader builds whatever objects a file names."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.models import Problem, places
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.flows import paths
from probeplan.sources.formats.flows.amounts import ONES
from probeplan.sources.formats.flows.model import MODEL_OPTIONS, problem_of
from probeplan.sources.formats.flows.network import Amounts, Network
from probeplan.sources.json_file import parse_json
from probeplan.sources.tables.rows import rows_of_columns
from probeplan.sources.tables.table import Table

_Row = dict[str, Any]
# Each kind of branch, with what a switch calls it and the columns of its buses.
_BRANCHES = {
    "line": ("l", ("from_bus", "to_bus")),
    "trafo": ("t", ("hv_bus", "lv_bus")),
    "trafo3w": ("t3", ("hv_bus", "mv_bus", "lv_bus")),
    "impedance": ("", ("from_bus", "to_bus")),
    "tcsc": ("", ("from_bus", "to_bus")),
}
_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
# Each kind of element, with the sign of what it draws and the columns that add up to that.
_POWERS = {
    "load": (1, ("p_mw",)),
    "asymmetric_load": (1, _PHASES),
    "storage": (1, ("p_mw",)),
    "motor": (1, ("pn_mech_mw",)),
    "ward": (1, ("ps_mw", "pz_mw")),
    "xward": (1, ("ps_mw", "pz_mw")),
    "sgen": (-1, ("p_mw",)),
    "asymmetric_sgen": (-1, _PHASES),
    "gen": (-1, ("p_mw",)),
}


class _Net:
    def __init__(self, document: Any) -> None:
        inner = document.get("_object", document)
        self._tables = parse_json(inner) if isinstance(inner, str) else inner
        self.buses = dict(self.rows("bus"))
        self.index = {bus: i for i, bus in enumerate(self.buses)}

    def rows(self, name: str) -> Iterator[tuple[int, _Row]]:
        """Those in service, by their index."""
        if (table := self._tables.get(name)) is None:
            return
        if hasattr(table, "columns"):
            frame = {
                "columns": table.columns,
                "index": table.index,
                "data": table.astype(object).where(table.notna(), None).to_numpy().tolist(),
            }
        else:
            frame = json.loads(table["_object"]) if isinstance(table["_object"], str) else table["_object"]
        if "data" not in frame:  # pandapower 2.0 wrote a column at a time
            labels = list(next(iter(frame.values()), ()))
            frame = {"columns": list(frame), "index": labels, "data": [[frame[c][k] for c in frame] for k in labels]}
        for label, values in zip(frame["index"], frame["data"], strict=True):
            if (row := dict(zip(frame["columns"], values, strict=True))).get("in_service") in (None, True):
                yield int(label), row

    def branches(self) -> list[tuple[str, int, int]]:
        """Those that are closed at both ends."""
        switches = list(self.rows("switch"))
        opened = {(row["et"], row["element"], row["bus"]) for _, row in switches if not row["closed"]}
        found = [
            (f"switch {k}", row["bus"], row["element"]) for k, row in switches if row["et"] == "b" and row["closed"]
        ]
        for kind, (mark, columns) in _BRANCHES.items():
            for k, row in self.rows(kind):
                live = [row[c] for c in columns if (mark, k, row[c]) not in opened and row[c] in self.index]
                found += [(f"{kind} {k}", live[0], bus) for bus in live[1:]]
        return [(name, self.index[a], self.index[b]) for name, a, b in found if a in self.index and b in self.index]

    def supplies(self) -> list[int]:
        rows = [*(row for _, row in self.rows("ext_grid")), *(row for _, row in self.rows("gen") if row.get("slack"))]
        return [self.index[row["bus"]] for row in rows if row["bus"] in self.index]

    def powers(self) -> Floats:
        """The load and the generation of each bus, in kW."""
        found = np.zeros((2, len(self.index)))
        for kind, (sign, columns) in _POWERS.items():
            for k, row in self.rows(kind):
                if row["bus"] in self.index and not row.get("slack"):
                    # Before version 2, powers were in kW, and generation was negative.
                    kw = row["p_kw"] if "p_kw" in row else 1000 * sign * sum(_figure(row, c, kind, k) for c in columns)
                    kw *= 1.0 if row.get("scaling") is None else row["scaling"]
                    kw *= row["loading_percent"] / row["efficiency_percent"] if kind == "motor" else 1.0
                    found[int(kw < 0), self.index[row["bus"]]] += abs(kw)
        return found

    def positions(self) -> Floats:
        older = {bus: (row["x"], row["y"]) for bus, row in self.rows("bus_geodata")}
        points = []
        for bus, row in self.buses.items():
            shape = json.loads(row["geo"]) if isinstance(row.get("geo"), str) else row.get("geo")
            points.append(shape["coordinates"][:2] if isinstance(shape, Mapping) else older.get(bus, (None, None)))
        return np.array(points, dtype=np.float64).reshape(-1, 2)


def _figure(row: _Row, column: str, kind: str, label: int) -> float:
    if not isinstance(value := row.get(column), int | float) or not math.isfinite(value):
        raise InputError(f"{kind} {label}: its {column} is {value!r}, but must be a number. Fill it in.")
    return float(value)


def _read(given: Input) -> Problem:
    try:
        net = _Net(given.document)
        branches, supplies, powers, points = net.branches(), net.supplies(), net.powers(), net.positions()
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"this is not a readable pandapower network ({error!r:.200}). Save it again with to_json."
        ) from error
    names, options = list(map(str, net.buses)), given.options
    if options.amount and options.amount.casefold() != "none":
        raise InputError("in pandapower a bus's amount is its load, so --amount can only be none.")
    if unknown := [name for name in options.root if name not in names]:
        raise InputError(f"--root {some(unknown)} is no bus in service. Give a bus's index.")
    if not (supplies := [names.index(name) for name in options.root] or supplies):
        raise InputError("no external grid or slack generator is in service. Name the supply's bus with --root.")
    one, other = (np.array([branch[k] for branch in branches], dtype=np.int64) for k in (1, 2))
    chosen, depth = paths.spanning(len(names), one, other, supplies)
    onward = np.where(chosen < 0, -1, np.append(one + other, 0)[chosen] - np.arange(len(names)))
    fed = np.flatnonzero(depth >= 0)
    _say_what_is_left(
        [name for name, a, b in branches if depth[a] >= 0 and a != b and onward[a] != b and onward[b] != a],
        len(fed),
        given,
    )
    if len(dead := np.flatnonzero(depth < 0)):
        given.notes.warnings.append(
            f"No supply reaches the buses {some(names[i] for i in dead)}, with {powers[0, dead].sum():g} kW of "
            "load. They were left out."
        )
    (load, generation), (x, y), rows = powers[:, fed], points[fed].T, list(net.buses.values())
    columns = {key: [str(rows[i].get(key) or "") for i in fed] for key in ("name", "vn_kv", "type", "zone")}
    columns["name"] = ["" if text == names[i] else text for i, text in zip(fed, columns["name"], strict=True)]
    columns |= {
        key: list(map(repr, v.tolist()))
        for key, v in (("load_kw", load), ("generation_kw", generation), ("x", x), ("y", y))
    }
    # pandapower states no coordinate system, and its diagrams lie about the origin.
    placed = np.isfinite(x + y)
    in_degrees = (
        placed.any() and places.could_be_degrees(x, y) and 20 * np.ptp(y[placed]) < np.abs(y[placed]).min() > 10
    )
    network = Network(
        table=Table(rows_of_columns(columns, "node"), options, given.notes),
        names=[names[i] for i in fed],
        downstream=np.where(onward[fed] < 0, -1, fed.searchsorted(onward[fed])),
        said="A meter at a bus reads the line that supplies it. Open switches and elements out of service are left out",
        is_supplied=True,
        geographic=bool(in_degrees),
    )
    said = f"a bus's local amount is its scaled load{' less its generation' * bool(generation.any())}, in kW"
    amounts = Amounts(np.ones(len(fed)), ONES) if options.amount else Amounts(load, said, "kW", generation)
    return problem_of(given, network, amounts)


def _say_what_is_left(loops: list[str], buses: int, given: Input) -> None:
    if len(loops) > max(3, buses / 4):
        raise InputError(
            f"the grid is a mesh, with {len(loops):,} loops among {buses:,} buses, and flows models radial feeders. "
            f"Open its tie switches, or take lines out of service, such as {some(loops, 3)}."
        )
    if loops:
        given.notes.warnings.append(
            f"The network is not radial. Each bus is fed by its shortest way to a supply, which cut {some(loops, 10)}."
        )


def _sniff(given: Input) -> bool:
    document = given.document if given.is_json else None
    return isinstance(document, dict) and (
        document.get("_class") == "pandapowerNet" or {"bus", "line"} <= set(document)
    )


FORMAT = Format(
    name="pandapower", what="a pandapower network", options=(*MODEL_OPTIONS, "root"), sniff=_sniff, read=_read
)
