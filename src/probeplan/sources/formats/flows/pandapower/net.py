"""The tables of a pandapower network, as buses, branches and powers."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.json_file import parse_json

Row = dict[str, Any]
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
    "shunt": (1, ("p_mw",)),
    "ward": (1, ("ps_mw", "pz_mw")),
    "xward": (1, ("ps_mw", "pz_mw")),
    "sgen": (-1, ("p_mw",)),
    "asymmetric_sgen": (-1, _PHASES),
    "gen": (-1, ("p_mw",)),
}
_UNKNOWN = complex(math.nan, math.nan)


class Branch(NamedTuple):
    name: str
    one: int
    other: int
    impedance: complex
    """Per unit, on a base of 1 MVA; NaN if the file does not give it."""


class Net:
    def __init__(self, document: Any, notes: Notes) -> None:
        inner = document.get("_object", document)
        self._tables = parse_json(inner) if isinstance(inner, str) else inner
        self._notes = notes
        notes.found(name for name, table in self._tables.items() if _has_rows(name, table))
        self.buses = dict(self.rows("bus", "nodes"))
        self.index = {bus: i for i, bus in enumerate(self.buses)}

    def rows(self, name: str, role: str | None = None) -> Iterator[tuple[int, Row]]:
        """Those in service, by their index. A `role` enters the table in the account as used."""
        if (table := self._tables.get(name)) is None:
            return
        if role:
            self._notes.used(name, role)
        frame = _frame_of(table)
        for label, values in zip(frame["index"], frame["data"], strict=True):
            if (row := dict(zip(frame["columns"], values, strict=True))).get("in_service") in (None, True):
                yield int(label), row

    def branches(self) -> list[Branch]:
        """Those that are closed at both ends."""
        switches = list(self.rows("switch", "links"))
        opened = {(row["et"], row["element"], row["bus"]) for _, row in switches if not row["closed"]}
        found = [
            ("switch", k, row, row["bus"], row["element"]) for k, row in switches if row["et"] == "b" and row["closed"]
        ]
        for kind, (mark, columns) in _BRANCHES.items():
            for k, row in self.rows(kind, "links"):
                live = [row[c] for c in columns if (mark, k, row[c]) not in opened and row[c] in self.index]
                found += [(kind, k, row, live[0], bus) for bus in live[1:]]
        return [
            Branch(f"{kind} {k}", self.index[a], self.index[b], self._impedance(kind, row, b))
            for kind, k, row, a, b in found
            if a in self.index and b in self.index
        ]

    def supplies(self) -> list[int]:
        grids = [row for _, row in self.rows("ext_grid", "supplies")]
        slack = [row for _, row in self.rows("gen") if row.get("slack")]
        return [self.index[row["bus"]] for row in (*grids, *slack) if row["bus"] in self.index]

    def powers(self) -> Floats:
        """The load and the generation of each bus, in kW."""
        found = np.zeros((2, len(self.index)))
        for bus, kw in (*self._drawn_by_elements(), *self._drawn_by_dc_lines()):
            found[int(kw < 0), self.index[bus]] += abs(kw)
        return found

    def positions(self) -> Floats:
        older = {bus: (row["x"], row["y"]) for bus, row in self.rows("bus_geodata", "positions")}
        points = []
        for bus, row in self.buses.items():
            shape = json.loads(row["geo"]) if isinstance(row.get("geo"), str) else row.get("geo")
            points.append(shape["coordinates"][:2] if isinstance(shape, Mapping) else older.get(bus, (None, None)))
        return np.array(points, dtype=np.float64).reshape(-1, 2)

    def _drawn_by_elements(self) -> Iterator[tuple[int, float]]:
        for kind, (sign, columns) in _POWERS.items():
            for k, row in self.rows(kind, "local amounts"):
                if row["bus"] not in self.index or row.get("slack"):
                    continue
                # Before version 2, powers were in kW, and generation was negative.
                kw = row["p_kw"] if "p_kw" in row else 1000 * sign * sum(_figure(row, c, kind, k) for c in columns)
                kw *= _figure_or(row, "scaling", 1.0)
                if kind == "motor":
                    kw *= row["loading_percent"] / row["efficiency_percent"]
                if kind == "shunt":  # its power is for one step, at its own rated voltage
                    voltage = _figure_or(self.buses[row["bus"]], "vn_kv", 1.0)
                    kw *= _figure_or(row, "step", 1.0) * (voltage / _figure_or(row, "vn_kv", voltage)) ** 2
                yield row["bus"], kw

    def _drawn_by_dc_lines(self) -> Iterator[tuple[int, float]]:
        """A DC line carries a set power, so it is a load at one end and, less its losses, generation at the other."""
        for k, row in self.rows("dcline", "local amounts"):
            if row["from_bus"] not in self.index or row["to_bus"] not in self.index:
                continue
            sent = row["p_kw"] if "p_kw" in row else 1000 * _figure(row, "p_mw", "dcline", k)
            fixed_loss = _figure_or(row, "loss_kw", 1000 * _figure_or(row, "loss_mw", 0.0))
            sender, receiver = (row["from_bus"], row["to_bus"]) if sent >= 0 else (row["to_bus"], row["from_bus"])
            yield sender, abs(sent)
            yield receiver, fixed_loss - abs(sent) * (1 - _figure_or(row, "loss_percent", 0.0) / 100)

    def _impedance(self, kind: str, row: Row, bus: int) -> complex:
        try:
            return _IMPEDANCES[kind](row, _figure_or(self.buses[bus], "vn_kv", math.nan), bus)
        except (KeyError, TypeError, ZeroDivisionError):
            return _UNKNOWN


def _of_winding(short_circuit_percent: float, resistive_percent: float, rating: float) -> complex:
    reactive_percent = math.sqrt(max(0.0, short_circuit_percent**2 - resistive_percent**2))
    return complex(resistive_percent, reactive_percent) / 100 / rating


def _of_line(row: Row, kv: float, bus: int) -> complex:
    ohms = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * float(row["length_km"])
    return ohms / _figure_or(row, "parallel", 1.0) / kv**2


def _of_three_windings(row: Row, kv: float, bus: int) -> complex:
    """From the high-voltage side to one of the others. `vk_hv` is measured against the middle one."""
    measured, side = ("hv", "mv") if bus == row["mv_bus"] else ("lv", "lv")
    rating = min(row["sn_hv_mva"], row[f"sn_{side}_mva"])
    return _of_winding(row[f"vk_{measured}_percent"], row[f"vkr_{measured}_percent"], rating)


# From a branch's row, and the rated voltage and the index of the bus that it leads to.
_IMPEDANCES: dict[str, Callable[[Row, float, int], complex]] = {
    "switch": lambda row, kv, bus: complex(_figure_or(row, "z_ohm", 0.0) and row["z_ohm"] / kv**2),
    "line": _of_line,
    "trafo": lambda row, kv, bus: _of_winding(
        row["vk_percent"], row["vkr_percent"], row["sn_mva"] * _figure_or(row, "parallel", 1.0)
    ),
    "trafo3w": _of_three_windings,
    "impedance": lambda row, kv, bus: complex(row["rft_pu"], row["xft_pu"]) / float(row["sn_mva"]),
}


def _frame_of(table: Any) -> Any:
    """Its columns, index and data."""
    if hasattr(table, "columns"):
        data = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        return {"columns": table.columns, "index": table.index, "data": data}
    frame = json.loads(table["_object"]) if isinstance(table["_object"], str) else table["_object"]
    if "data" in frame:
        return frame
    labels = list(next(iter(frame.values()), ()))  # pandapower 2.0 wrote a column at a time
    return {"columns": list(frame), "index": labels, "data": [[frame[c][k] for c in frame] for k in labels]}


def _has_rows(name: str, table: Any) -> bool:
    """Results and pandapower's private tables are no input."""
    if name.startswith(("res_", "_")):
        return False
    if hasattr(table, "columns"):
        return bool(len(table))
    return isinstance(table, dict) and table.get("_class") == "DataFrame" and bool(_frame_of(table)["index"])


def _figure_or(row: Row, column: str, default: float) -> float:
    return default if row.get(column) is None else float(row[column])


def _figure(row: Row, column: str, kind: str, label: int) -> float:
    if not isinstance(value := row.get(column), int | float) or not math.isfinite(value):
        raise InputError(f"{kind} {label}: its {column} is {value!r}, but must be a number. Fill it in.")
    return float(value)
