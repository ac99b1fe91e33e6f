"""Rules of the form COLUMN OP VALUE. They are parsed, and never evaluated."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Bools
from probeplan.errors import InputError, did_you_mean, some
from probeplan.sources.tables import cells, instants
from probeplan.sources.tables.table import Table

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le, ">=": operator.ge, "!=": operator.ne, "==": operator.eq, "=": operator.eq,
    "<": operator.lt, ">": operator.gt,
}  # fmt: skip
_RULE = re.compile(rf"(.+?)({'|'.join(_OPERATORS)})(.*)", re.DOTALL)


class Rule(NamedTuple):
    column: str
    sign: str
    value: str
    flag: str = "--where"

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"

    def holds(self, texts: Sequence[str]) -> Bools:
        """Cells are compared as times or numbers where the value is one, and else as text, whatever its case."""
        distinct, compare = list(set(texts)), _OPERATORS[self.sign]
        found, wanted = self._measures(distinct)
        if np.isnan(wanted):
            if self.sign[0] in "<>":
                raise InputError(
                    f"{self.flag} {str(self)!r}: {self.sign} needs a number, or a date such as 2024-01-31."
                )
            verdicts = [compare(text.casefold(), self.value.casefold()) for text in distinct]
        else:
            verdicts = compare(found, wanted).tolist()
        known = dict(zip(distinct, verdicts, strict=True))
        return np.array([known[text] for text in texts], dtype=np.bool_)

    def _measures(self, texts: list[str]) -> tuple[Any, float]:
        if (wanted := cells.number(self.value, ".")) is not None:
            numbers = np.array([cells.number_by_its_own_mark(text) for text in texts], dtype=np.float64)
            if not np.isnan(numbers).all() or not instants.is_compact_date(self.value):
                return numbers, wanted
        readings = [instants.parse([*texts, self.value], day_first) for day_first in (True, False)]
        seconds, ahead = min(readings, key=lambda reading: np.isnan(reading.seconds).sum())
        readings_differ = not np.array_equal(readings[0].seconds, readings[1].seconds, equal_nan=True)
        fit_equally = len({np.isnan(reading.seconds).sum() for reading in readings}) == 1
        if not np.isnan(seconds[-1]) and readings_differ and fit_equally:
            raise InputError(
                f"{self.flag} {str(self)!r}: the dates may have the day or the month first. Write them as 2024-01-31."
            )
        local = seconds + np.nan_to_num(ahead) * np.isnan(ahead[-1])
        whole_days = ":" not in self.value  # a date stands for all of its day
        return (local[:-1] // instants.DAY, local[-1] // instants.DAY) if whole_days else (local[:-1], local[-1])


def is_rule(text: str) -> bool:
    return bool(_RULE.fullmatch(text.strip()))


def parse_rule(text: str, flag: str = "--where") -> Rule:
    if not (found := _RULE.fullmatch(text.strip())):
        raise InputError(
            f"{flag} {text!r} must be a column, one of = != < <= > >=, and a value, as in 'parameter=no2'."
        )
    column, sign, value = (part.strip() for part in found.groups())
    value = value[1:-1] if len(value) > 1 and value[0] == value[-1] in "'\"" else value
    return Rule(column.strip("'\""), sign, value, flag)


def keep_rows(table: Table, rules: list[Rule], may_be_empty: bool = False) -> bool:
    """Drops the rows that fail a rule. Returns whether any row is left."""
    for rule in rules:
        column = table.require("what --where names", [rule.column], "Correct the rule.")
        table.use(column, "--where")
        if not (kept := rule.holds(table.columns[column])).any():
            if may_be_empty:
                return False
            present = list(dict.fromkeys(table.columns[column]))
            raise InputError(
                f"no row is left with {str(rule)!r}.{did_you_mean(rule.value, present)} "
                f"The column holds {some(present)}."
            )
        table.keep(np.flatnonzero(kept).tolist())
        table.notes.assumptions.append(f"Only the rows with {' '.join(rule[:3])} were read.")
    return True
