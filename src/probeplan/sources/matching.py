"""Which of a problem's nodes each series of some new readings belongs to."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
from scipy.spatial import cKDTree

from probeplan.arrays import Ints
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models import Problem
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources.tables import cells

Places = Mapping[str, tuple[float, float]]
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")
_SAME_PLACE = 1e-6  # of the coordinates' size, which is what single precision keeps of them


class SiteMatcher:
    def __init__(self, problem: Problem) -> None:
        self._problem, records = problem, problem.records
        self._nodes, self._measurements = cells.Finder(problem.nodes.names), cells.Finder(problem.measurements.names)
        self._gauges = dict(zip(records.names, records.nodes.tolist(), strict=False)) if records else {}

    def node_named(self, text: str) -> int | None:
        """By the name of a node, of a gauge or of a measurement, with or without a unit in brackets."""
        for name in (text, _UNIT.sub("", text)):
            if (node := self._gauges.get(name, self._nodes.find(name))) is not None:
                return int(node)
            if (measurement := self._measurements.find(name)) is not None:
                return int(self._problem.measurements.node[measurement])
        return None

    def matched(self, readings: Readings, cells_at: Places, notes: Notes) -> tuple[Ints, Ints]:
        """The columns that have readings of the problem's sites, and the node of each.

        The cells of a grid go by their places, since their names depend on the order of the file's axes.
        """
        known, placed = self._problem.nodes.names, self._nodes_at(cells_at)
        column_of, strangers = dict[int, int](), list[str]()
        for column in np.flatnonzero(~np.isnan(readings.values).all(axis=0)).tolist():
            name = readings.names[column]
            if (node := placed.get(name) if placed else self.node_named(name)) is None:
                strangers.append(name)
            elif column_of.setdefault(node, column) != column:
                raise InputError(
                    f"{readings.names[column_of[node]]!r} and {name!r} are both readings of {known[node]!r}. "
                    "Leave one out with --ignore."
                )
        if not column_of and not strangers:
            raise InputError("there are no readings in it. Check its columns, and any --where.")
        if not column_of:
            raise InputError(
                f"none of its sites ({some(strangers)}) is in the model, whose sites are {some(known)}."
                + (did_you_mean(strangers[0], known) or " Name them alike, in a header or in a column of their own.")
            )
        if strangers:
            notes.warnings.append(
                f"The new readings of {some(strangers)} were not used, as the model has no such site."
                + did_you_mean(strangers[0], known)
            )
        return np.array(list(column_of.values())), np.array(list(column_of))

    def _nodes_at(self, places: Places) -> dict[str, int]:
        nodes = self._problem.nodes
        own, theirs = np.column_stack((nodes.x, nodes.y)), np.array(list(places.values()), dtype=np.float64)
        if not places or not np.isfinite(own).all() or not np.isfinite(theirs).all():
            return {}
        if nodes.geographic:  # a longitude of -1 is one of 359
            own[:, 0], theirs[:, 0] = own[:, 0] % 360, theirs[:, 0] % 360
        apart, nearest = cKDTree(own).query(theirs)
        is_same = apart <= _SAME_PLACE * np.abs(own).max()
        return {name: int(node) for name, node, same in zip(places, nearest, is_same, strict=True) if same}
