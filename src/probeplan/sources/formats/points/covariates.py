"""`--trend`: the covariates at the samples and at the cells."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import InputError, count, did_you_mean, figure, some
from probeplan.models.gaussian.trend import TRANSFORMS, Term, Trend
from probeplan.notes import Notes
from probeplan.sources.formats.points.areas import Area, Cells, as_text, column_of, nearest_cells, taken
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_WRAPPED = re.compile(r"(factor|sqrt|log)\((.+)\)")
_MOST_CATEGORIES, _FEW_CODES = 50, 12
# So many samples that span less than this share of the area's standard deviation are likely in another unit.
_FEWEST_TO_COMPARE, _NARROW = 5, 0.2
# A place that is more steps than this from every cell is outside the area.
NEAR_A_CELL = 2.0
AXES = {"x": 0, "lon": 0, "y": 1, "lat": 1}


class Covariate(NamedTuple):
    column: str
    transform: str
    """One of the TRANSFORMS, or factor."""

    @classmethod
    def of(cls, text: str) -> Covariate:
        found = _WRAPPED.fullmatch(text.strip())
        return cls(found[2].strip(), found[1]) if found else cls(text, "")


def is_gap(values: Cells) -> Bools:
    return np.isnan(values) if isinstance(values, np.ndarray) else np.array([not text for text in values], dtype=bool)


@dataclass
class Covariates:
    """Finds each covariate at the places, which are the samples and any others, and then at the cells."""

    tables: list[tuple[Table, Ints]]
    """Those that describe the places, each with the place of each of its rows, or -1."""
    names: list[str]
    places: Floats
    """A row (x, y) a place."""
    cells: Floats
    area: Area | None
    geographic: bool
    notes: Notes

    def trend(self, asked: tuple[str, ...]) -> tuple[Trend, Bools]:
        """Over the places and the cells that have every covariate, and which cells those are."""
        covariates = list(dict.fromkeys(map(Covariate.of, asked)))
        at_cells = [self._at_cells(covariate.column) for covariate in covariates]
        kept = ~np.any([is_gap(values) for values in at_cells], axis=0)
        if len(kept) and not kept.any():
            raise InputError("no cell of the area has a value for every --trend. Check those columns.")
        if not kept.all():
            self.notes.warnings.append(f"Left out {count(int((~kept).sum()), 'cell')} with a gap in some --trend.")
        self.cells = self.cells[kept]
        terms: list[tuple[Term, Floats]] = []
        for covariate, values in zip(covariates, at_cells, strict=True):
            values = taken(values, np.flatnonzero(kept))
            terms += self._terms(covariate, self._at_places(covariate.column, values), values)
        values = np.column_stack([np.empty((len(self.places) + len(self.cells), 0)), *(own for _, own in terms)])
        return Trend(tuple(term for term, _ in terms), values), kept

    def _at_cells(self, name: str) -> Cells:
        if (axis := AXES.get(cells.key(name))) is not None:
            return self.cells[:, axis]
        if self.area and (values := self.area.column(name)) is not None:
            self.notes.roles.setdefault(name, "trend")
            return values
        headers = self.area.headers if self.area else [header for table, _ in self.tables for header in table.header]
        if not len(self.cells) and any(table.find(name) is not None for table, _ in self.tables):
            return np.empty(0)
        if len(self.cells) and not self.area:
            raise InputError(
                f"--trend {name!r} must be known at every cell, and those of --grid have only x and y. Give an --area "
                "that has it, as a raster or a table of cells."
            )
        raise InputError(
            f"--trend names {name!r}, which is no column or band of {'the area' if self.area else 'the table'}."
            f"{did_you_mean(name, headers)} There are {some(['x', 'y', *(h for h in headers if h not in 'xy')], 12)}."
        )

    def _at_places(self, name: str, at_cells: Cells) -> Cells:
        """A place's own value, or else that of the area there, or else that of the nearest cell."""
        if (axis := AXES.get(cells.key(name))) is not None:
            return self.places[:, axis]
        own = self._own(name, at_cells)
        is_numeric = isinstance(at_cells, np.ndarray) and all(map(cells.is_number, filter(None, set(own))))
        if (gaps := np.flatnonzero(is_gap(own))).size and self.area:
            self.notes.assumptions.append(f"{count(len(gaps), 'place takes', 'places take')} {name!r} from the area.")
            if (there := self.area.column_at(name, *self.places[gaps].T)) is not None:
                for place, text in zip(gaps.tolist(), as_text(there), strict=False):
                    own[place] = text
            self._from_the_nearest_cell(name, own, at_cells)
        if (gaps := np.flatnonzero(is_gap(own))).size:
            raise InputError(
                f"--trend {name!r} is not known at {some(self.names[k] for k in gaps)}. Fill it in, or leave those "
                "rows out with --where."
            )
        return np.array(own, dtype=np.float64) if is_numeric else own

    def _own(self, name: str, at_cells: Cells) -> list[str]:
        own = [""] * len(self.places)
        for table, place in self.tables:
            if (values := column_of(table, name)) is None:
                continue
            texts = as_text(values)
            if self.area and not _agree(values, at_cells):
                self.notes.warnings.append(
                    f"The samples' own {name!r} ({some(dict.fromkeys(filter(None, texts)), 3)}) is not coded as the "
                    f"area's is ({some(dict.fromkeys(as_text(at_cells)), 3)}), so the area's was used for them too."
                )
                continue
            table.use(table.find(name), "trend")
            self._check_units(name, values, at_cells)
            for at, text in zip(place.tolist(), texts, strict=True):
                if at >= 0 and text:
                    own[at] = text
        return own

    def _check_units(self, name: str, own: Cells, at_cells: Cells) -> None:
        """A trend that is fitted in feet and applied in metres is nonsense."""
        if not (isinstance(own, np.ndarray) and isinstance(at_cells, np.ndarray) and len(at_cells)):
            return
        own, low, high = own[~np.isnan(own)], at_cells.min(), at_cells.max()
        if len(own) < _FEWEST_TO_COMPARE:
            return
        is_outside = np.mean((own < low) | (own > high)) > 0.5
        if is_outside or np.ptp(own) < _NARROW * at_cells.std():
            self.notes.warnings.append(
                f"{name!r} runs from {figure(own.min())} to {figure(own.max())} at the samples, but from {figure(low)} "
                f"to {figure(high)} in the area. Check that both are in one unit, or remove the samples' column."
            )

    def _from_the_nearest_cell(self, name: str, own: list[str], at_cells: Cells) -> None:
        if not len(gaps := np.flatnonzero(is_gap(own))):
            return
        nearest, steps = nearest_cells(self.cells, self.places[gaps], self.geographic)
        for place, text in zip(gaps.tolist(), as_text(taken(at_cells, nearest)), strict=True):
            own[place] = text
        if len(outside := gaps[steps > NEAR_A_CELL]):
            self.notes.warnings.append(
                f"{count(len(outside), 'place lies', 'places lie')} outside the area "
                f"({some(self.names[k] for k in outside)}), and took {name!r} from the nearest cell. Give them a "
                "column of their own, or leave them out."
            )

    def _terms(self, covariate: Covariate, at_places: Cells, at_cells: Cells) -> Iterator[tuple[Term, Floats]]:
        name, transform = covariate
        is_numeric = isinstance(at_places, np.ndarray) and isinstance(at_cells, np.ndarray)
        if transform == "factor" or not is_numeric:
            if transform not in ("", "factor"):
                raise InputError(f"--trend takes the {transform} of {name!r}, which holds text. Leave that out.")
            yield from self._categories(name, [*as_text(at_places), *as_text(at_cells)])
            return
        values = np.concatenate((at_places, at_cells))
        if not transform and (values % 1 == 0).all() and 2 < len(np.unique(values)) <= _FEW_CODES and name not in AXES:
            self.notes.warnings.append(
                f"{name!r} holds a few whole numbers, and was taken as a quantity. If they are codes of categories, "
                f"give --trend {shlex.quote(f'factor({name})')} instead."
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            transformed = TRANSFORMS[transform](values)
        if not (is_usable := np.abs(transformed) < 1e40).all():
            raise InputError(f"--trend {transform}({name}) has no value where {name!r} is {values[~is_usable][0]:g}.")
        if not np.ptp(transformed):
            self.notes.warnings.append(f"{name!r} is the same everywhere, so it adds nothing to the trend.")
        yield Term(name, transform), transformed

    def _categories(self, name: str, texts: list[str]) -> Iterator[tuple[Term, Floats]]:
        """The commonest needs no term, as the constant serves it."""
        kinds = np.array([category_of(text) for text in texts])
        _, *others = (kind for kind, _ in Counter(kinds.tolist()).most_common())
        if len(others) >= _MOST_CATEGORIES:
            raise InputError(
                f"--trend {name!r} has {len(others) + 1:,} categories, past the limit of {_MOST_CATEGORIES}. "
                "Merge some."
            )
        for kind in others:
            yield Term(name, category=kind), (kinds == kind).astype(np.float64)


def category_of(text: str) -> str:
    return cells.plain_id(text).casefold()


def _agree(own: Cells, at_cells: Cells) -> bool:
    """Samples may have codes where the area has names, or the reverse."""
    if isinstance(own, np.ndarray) and isinstance(at_cells, np.ndarray):
        return True
    kinds = set(map(category_of, filter(None, as_text(own))))
    return not kinds or not kinds.isdisjoint(map(category_of, set(as_text(at_cells))))
