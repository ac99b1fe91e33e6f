"""Giving a bare model its measurements: one a site by default, changed by sites tables."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.models import Measurements, Nodes, Problem, Status
from probeplan.models.account import Account
from probeplan.models.places import could_be_degrees
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.files import naming
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites.defaults import default_errors
from probeplan.sources.sites.headers import MOST_FAULTS, OF_MEASUREMENT
from probeplan.sources.sites.table import Sites
from probeplan.sources.sites.values import field_by_row
from probeplan.sources.tables.table import Table


def finish(bare: BareModel, options: SourceOptions, notes: Notes, *overrides: Sites | None) -> Problem:
    draft = _Draft(bare, options, notes, any(overrides))
    for sites in filter(None, overrides):
        with naming(sites.file):
            draft.override(sites)
            sites.table.check()
    geographic = draft.geographic and could_be_degrees(draft.by_node["x"], draft.by_node["y"])
    nodes = Nodes(bare.names, mean=bare.mean, geographic=geographic, **draft.by_node)
    return bare.build(
        nodes=nodes,
        measurements=draft.measurements(),
        account=Account(summary=bare.summary, readings=bare.readings),
        assumptions=tuple(notes.assumptions),
        warnings=tuple(dict.fromkeys(notes.warnings)),
    )


class _Draft:
    """The fields of the nodes and measurements, while tables change them."""

    def __init__(self, bare: BareModel, options: SourceOptions, notes: Notes, overridden: bool) -> None:
        n = len(bare.names)
        self._bare, self._notes, self.geographic = bare, notes, bare.geographic
        overridden = overridden or bool((np.asarray(bare.cost) != 1).any())
        x, y = bare.position or (np.full(n, np.nan), np.full(n, np.nan))
        self.by_node: dict[str, Any] = {
            "target": np.full(n, bare.target), "weight": np.full(n, bare.weight), "x": x.copy(), "y": y.copy(),
        }  # fmt: skip
        self._default = {
            "cost": np.full(n, bare.cost, dtype=np.float64),
            "max_repeats": np.ones(n),
            "status": np.full(n, bare.installed) * float(Status.INSTALLED)
            + np.full(n, bare.required) * Status.REQUIRED,
            **default_errors(bare, options, notes, overridden),
        }
        self._node = np.flatnonzero(np.full(n, bare.measurable))
        self._names = bare.names if len(self._node) == n else [bare.names[i] for i in self._node.tolist()]
        self._fields = {field: values[self._node] for field, values in self._default.items()}

    def measurements(self) -> Measurements:
        fields = dict(self._fields)
        if "noise_sd" in fields:
            fields["noise_variance"] = fields.pop("noise_sd") ** 2
        return Measurements(self._names, self._node, **fields)

    def override(self, sites: Sites) -> None:
        table = sites.table
        key, node = sites.rows(self._bare.names, self._bare.aliases, self._bare.dropped)
        table.use(key, "site")
        given = self._given(table, node)
        self._note_weights(sites, given["weight"])
        given["x"], given["y"] = sites.positions() or (np.full(len(node), np.nan),) * 2
        if len(placed := np.flatnonzero(np.isfinite(given["x"] + given["y"]) & (node >= 0))):
            self._take_system_of(sites, node[placed], given["x"][placed], given["y"][placed])
        self._set_nodes(table, node, given)
        labels = _labels(table, key)
        self._check_error_rates(table, node, given)
        # A row that only weighs or places a node that cannot be measured does not make it measurable.
        describes_one = np.array([~np.isnan(given[name]) for name in OF_MEASUREMENT]).any(axis=0)
        rows = np.flatnonzero((node >= 0) & (describes_one | np.isin(node, self._node)))
        self._replace(table, rows, node[rows], [labels[row] for row in rows], {f: given[f][rows] for f in self._fields})

    def _given(self, table: Table, node: Ints) -> dict[str, Floats]:
        """Each field by row, with NaN where the table leaves it as it was."""
        applying = {*self._fields, "target", "weight", *(["meter_error"] if self._bare.size is not None else [])}
        given = {
            name: field_by_row(table, name, node, self._bare, name in applying)
            for name in (*OF_MEASUREMENT, "target", "weight")
        }
        if len(both := np.flatnonzero(~np.isnan(given["noise_sd"] + given["meter_error"]))):
            table.fault_rows(both, table.find("meter_error") or 0, "stands beside a noise_sd. Keep one of them")
        given["noise_sd"] = np.fmin(given["noise_sd"], given["meter_error"])
        return given

    def _note_weights(self, sites: Sites, weight: Floats) -> None:
        if (weight[~np.isnan(weight)] == 1).all():
            return
        header = sites.table.header[sites.table.find("weight") or 0]
        weighted = f"Each target's variance is multiplied by its {header!r}"
        if self._bare.has_traits:
            self._notes.warnings.append(
                f"{weighted} in {sites.file}. If that is a trait, such as body mass, rename the column."
            )
        elif self._bare.prior_variance is not None:
            self._notes.assumptions.append(f"{weighted}.")

    def _set_nodes(self, table: Table, node: Ints, given: dict[str, Floats]) -> None:
        for field, values in self.by_node.items():
            rows = np.flatnonzero(~np.isnan(given[field]) & (node >= 0))
            values[node[rows]] = given[field][rows]
            overwritten = rows[values[node[rows]] != given[field][rows]]
            for row in overwritten[:5]:
                table.faults.append(
                    f"{table.place(row)}: another row gives this site another {field}. Make them agree."
                )

    def _check_error_rates(self, table: Table, node: Ints, given: dict[str, Floats]) -> None:
        """A false negative means nothing at a node with no true state."""
        erring = np.nan_to_num(given["false_negative"]) + np.nan_to_num(given["false_positive"]) > 0
        undecided = np.full(len(self._bare.names), self._bare.undecided)[node]
        for row in np.flatnonzero(erring & (node >= 0) & undecided).tolist():
            name = self._bare.names[node[row]]
            table.faults.append(
                f"{table.place(row)}: the states of {name!r} are not plainly yes and no. Give its true_states."
            )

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
            if (site, label) in seen and len(table.faults) < MOST_FAULTS:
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
        self._names = [every_name[k] for k in order.tolist()]
        self._node = np.concatenate((self._node[kept], node))[order]


def _labels(table: Table, key: int) -> tuple[str, ...]:
    """What each row calls its measurement; empty where that is just its site."""
    named = table.find("name")
    table.use(named, "a measurement's name")
    if named is None or named == key:
        return ("",) * len(table)
    return tuple("" if table.is_missing(label) else label for label in table.columns[named])
