"""Joining a layer's lines where no columns say how they connect.

Ends that lie together are one junction. A loose end that touches another line between its ends is a tee, and flows
into that line. `--snap` also closes wider gaps, but only between pieces that are not joined already, so it can
never make a loop.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import count
from probeplan.models.links import components
from probeplan.models.places import could_be_degrees
from probeplan.notes import Notes
from probeplan.sources.formats.flows.ground import Ground, checked_snap, shapely
from probeplan.sources.tables.layers import Layer

# In metres. Points this near are one: coordinates are often saved to the centimetre, or to seven decimals of a degree.
_TOUCHING = 0.02
# A gap is reported if it is under both of these: so many metres, and this share of a typical line's length.
_NEAR_MISS, _NEAR_MISS_SHARE = 10.0, 0.1
# In metres. A narrower gap is surely a slip in drawing.
_SLIP = 0.5


class JoinedLines(NamedTuple):
    """By row."""

    starts: list[str]
    ends: list[str]
    """Junctions, named for their positions. A blank is an end that is left open."""
    tees: Ints
    """The line on whose middle the row starts, and that on whose middle it ends; or -1."""
    slip: float | None
    """The `--snap` that would close the gaps which are surely slips of the hand, if there are any."""


class _Contact(NamedTuple):
    """A loose end, and a line near it."""

    distance: float
    junction: int
    line: int


def joined_lines(
    layer: Layer, rows: Ints, crs: str | None, geographic: bool, snap: float | None, either_way: bool, notes: Notes
) -> JoinedLines:
    """`either_way` says that the lines may be drawn against the flow, so that their starts must join too."""
    ends = layer.ends[rows]
    if crs is None and not geographic and could_be_degrees(*ends.reshape(-1, 2).T):
        geographic = True
        notes.warnings.append(
            "The layer states no coordinate system, and its positions could be degrees, so its lines were joined as "
            "if they were. Give --crs EPSG:4326 if they are, or else the system's own code."
        )
    ground = Ground.of(ends[:, 0], crs, geographic)
    joining = _Joining(ground.shapes(layer.lines[rows]), ends * ground.scale)
    reach = max(_TOUCHING, checked_snap(snap or 0.0))
    joining.join_loose_ends(reach, either_way)
    _say_how(joining, reach, ground.unit, notes)

    digits = 7 if geographic else 2
    points = ends.reshape(-1, 2)
    first_end = np.unique(joining.junction.ravel(), return_index=True)[1]
    names = np.array([f"{x:.{digits}f},{y:.{digits}f}" for x, y in points[first_end].tolist()], dtype=object)
    names[np.isnan(points[first_end]).any(axis=1)] = ""
    starts, finishes = names[joining.merged()].T
    starts[starts == finishes] = ""  # a ring or a stub must not take the flow that passes its junction
    slip = max((_rounded_up(gap) for gap in joining.open_gaps if gap < _SLIP), default=None)
    return JoinedLines(starts.tolist(), finishes.tolist(), joining.tee[joining.junction], slip)


class _Joining:
    def __init__(self, lines: np.ndarray, ends: Floats) -> None:
        """Both are in metres."""
        self.lines, self._ends = lines, ends
        self.junction = _clusters(ends.reshape(-1, 2)).reshape(-1, 2)
        """By line, the junction at its start and that at its end."""
        size = int(self.junction.max()) + 1
        self._position = np.empty((size, 2))
        self._position[self.junction] = ends
        self._piece = _DisjointSets(components(size, *self.junction.T))
        self._links: list[tuple[int, int]] = []
        self.tee = np.full(size, -1)
        self.closed_gaps: list[float] = []
        self.open_gaps: list[float] = []

    def join_loose_ends(self, reach: float, either_way: bool) -> None:
        starts, finishes = (np.bincount(side, minlength=len(self.tee)) > 0 for side in self.junction.T)
        typical = float(np.nanmedian(shapely().length(self.lines)))
        radius = max(reach, min(_NEAR_MISS, _NEAR_MISS_SHARE * typical))
        at_ends, at_starts = (self._contacts(loose, radius) for loose in (finishes & ~starts, starts & ~finishes))
        # A line that leaves another's middle takes none of its flow. But if most do, the network is drawn outwards.
        is_drawn_outwards = _touching(at_starts, reach) > _touching(at_ends, reach)
        contacts = at_ends + at_starts if either_way or is_drawn_outwards else at_ends
        joined = set[int]()
        for contact in sorted(contacts):
            if contact.junction in joined:
                continue
            is_new = self._piece.merge(contact.junction, int(self.junction[contact.line, 0]))
            if is_new or contact.distance <= _TOUCHING:
                joined.add(contact.junction)
                if contact.distance > reach:
                    self.open_gaps.append(contact.distance)
                else:
                    self._attach(contact, reach)
        for junction, onto in reversed(self._links):  # an end that was joined to another goes where that one went
            if self.tee[junction] < 0:
                self.tee[junction] = self.tee[onto]

    def merged(self) -> Ints:
        """`junction`, once the loose ends are attached."""
        one, other = np.array(self._links, dtype=np.int64).reshape(-1, 2).T
        label = components(len(self.tee), one, other)
        # A merged junction keeps the name of one that was not moved.
        order = np.argsort(np.isin(np.arange(len(label)), one), kind="stable")
        labels, first = np.unique(label[order], return_index=True)
        return np.array(order[first][labels.searchsorted(label)][self.junction])

    def pieces(self) -> int:
        """How many groups of lines there are that have no point in common."""
        points, line = shapely().get_coordinates(self.lines, return_index=True)
        vertex, size = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)[1], len(self.lines)
        own = np.arange(size)
        one = np.concatenate((line, own, own))
        other = size + np.concatenate((len(self.tee) + vertex, *self.merged().T))
        return len(np.unique(components(int(other.max()) + 1, one, other)[:size]))

    def _contacts(self, is_loose: Bools, radius: float) -> list[_Contact]:
        geometry = shapely()
        loose = np.flatnonzero(is_loose & np.isfinite(self._position).all(axis=1))
        points = geometry.points(self._position[loose])
        at, line = geometry.STRtree(self.lines).query(points, predicate="dwithin", distance=radius)
        is_other = (self.junction[line] != loose[at, None]).all(axis=1)
        at, line = at[is_other], line[is_other]
        distance = geometry.distance(points[at], self.lines[line])
        # Of the lines that meet at a junction, the one that leaves it is to win a tie.
        distance += 1e-9 * (np.linalg.norm(self._ends[line, 0] - self._position[loose[at]], axis=1) > distance + 1e-6)
        return list(map(_Contact, distance.tolist(), loose[at].tolist(), line.tolist()))

    def _attach(self, contact: _Contact, reach: float) -> None:
        """To the line's nearer end if that is in reach, and otherwise as a tee, which stands for the line's start."""
        apart = np.linalg.norm(self._ends[contact.line] - self._position[contact.junction], axis=1)
        is_tee = apart.min() > reach
        self._links.append((contact.junction, int(self.junction[contact.line, 0 if is_tee else apart.argmin()])))
        if is_tee:
            self.tee[contact.junction] = contact.line
        if contact.distance > _TOUCHING:
            self.closed_gaps.append(contact.distance)


class _DisjointSets:
    def __init__(self, label: Ints) -> None:
        self._label, self._parent = label.tolist(), dict[int, int]()

    def merge(self, one: int, other: int) -> bool:
        """Whether the two were apart."""
        first, second = self._root(self._label[one]), self._root(self._label[other])
        if first != second:
            self._parent[first] = second
        return first != second

    def _root(self, label: int) -> int:
        path = []
        while label in self._parent:
            path.append(label)
            label = self._parent[label]
        self._parent.update(dict.fromkeys(path, label))
        return label


def _touching(contacts: list[_Contact], reach: float) -> int:
    return len({contact.junction for contact in contacts if contact.distance <= reach})


def _clusters(points: Floats) -> Ints:
    """A number for each group of points that touch, from 0. A point that is not known is a group of its own."""
    from scipy.spatial import cKDTree  # SciPy is slow to import

    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    _, first, same = np.unique(points[placed] @ np.array([1, 1j]), return_index=True, return_inverse=True)
    distinct = placed[first]
    pairs = distinct[cKDTree(points[distinct]).query_pairs(_TOUCHING, output_type="ndarray")]
    label = components(len(points), np.append(placed, pairs[:, 0]), np.append(distinct[same], pairs[:, 1]))
    return np.unique(label, return_inverse=True)[1]


def _say_how(joining: _Joining, reach: float, unit: str, notes: Notes) -> None:
    said = "No columns join the lines, so they are joined where they touch."
    if tees := int((joining.tee >= 0).sum()):
        said += f" That includes {count(tees, 'junction')} in the middle of a line."
    if gaps := joining.closed_gaps:
        said += f" --snap {reach:g} closed {count(len(gaps), 'gap')}, the widest of {_two_figures(max(gaps))} {unit}."
    if (pieces := joining.pieces()) > 1:
        said += f" The lines form {pieces:,} separate pieces."
    notes.assumptions.append(said)
    if gaps := joining.open_gaps:
        narrowest, widest = _two_figures(min(gaps)), _two_figures(max(gaps))
        size = widest if narrowest == widest else f"{narrowest} to {widest}"
        notes.warnings.append(
            f"{count(len(gaps), 'line ends', 'lines end')} just short of another, by {size} {unit}, so no flow passes "
            f"there. If they should join, give --snap {_rounded_up(max(gaps)):g}."
        )
    if empty := int((~(shapely().length(joining.lines) > 0)).sum()):
        notes.warnings.append(f"{count(empty, 'feature has', 'features have')} no line to join the others by.")
    if broken := int((shapely().get_num_geometries(joining.lines) > 1).sum()):
        notes.warnings.append(
            f"The parts of {count(broken, 'feature')} branch or do not meet. Each feature is one reach, from the start "
            "of its first part to the end of its last. To read each part, use Multipart to Singleparts in QGIS."
        )


def _two_figures(distance: float) -> str:
    return f"{float(f'{distance:.2g}'):g}"


def _rounded_up(distance: float) -> float:
    """To one figure, with a little to spare."""
    step = 10.0 ** math.floor(math.log10(distance))
    return float(step * math.ceil(1.05 * distance / step))
