"""States that are named as intervals, in the ways that Weka, Hugin, GeNIe, pyAgrum, pandas, R and people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

_NUMBER = r"[-+]?(?:inf(?:inity)?|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_BETWEEN = re.compile(rf"([\[(\]]?) *({_NUMBER}) *(?:[-,;:_\u2013]|to|\.\.) *({_NUMBER}) *([\])\[]?)")
_BELOW = re.compile(rf"(?:(<=|\u2264|up to|at most)|<|below|under|less than)[ _]*({_NUMBER})")
_ABOVE = re.compile(rf"(?:(>=|\u2265|at least)|>|above|over|more than)[ _]*({_NUMBER})")
_AND_UP = re.compile(rf"({_NUMBER})[ _]*(?:\+|up|or more|and over)")
_GENIE = re.compile(r"s\d+_(?=below_|.*_)")  # as in s1_below_10, s2_10_20 and s3_20_up


class Interval(NamedTuple):
    low: float
    high: float
    has_low: bool | None
    has_high: bool | None
    """None where the name does not say whether that end belongs to it."""


def state_holding(states: Sequence[str], value: float) -> int | None:
    """None unless every state is an interval, and one holds the value. An end that two share goes to the upper one."""
    intervals = [interval for state in states if (interval := _interval(state))]
    if len(intervals) < len(states):
        return None
    claims = {}
    for k, (low, high, has_low, has_high) in enumerate(intervals):
        ends = [has for end, has in ((low, has_low), (high, has_high)) if end == value]
        if low <= value <= high and False not in ends:
            claims[k] = (None not in ends, value < high)
    best = [k for k, claim in claims.items() if claim == max(claims.values())]
    return best[0] if len(best) == 1 else None


def _interval(state: str) -> Interval | None:
    text = state.strip("'\"\\ ").casefold()
    if found := _GENIE.match(text):
        text = text[found.end() :]
    if found := _BETWEEN.fullmatch(text):
        low, high = float(found[2]), float(found[3])
        has_low = found[1] == "[" if found[1] else None
        has_high = found[4] == "]" if found[4] else None
        return Interval(low, high, has_low, has_high) if low <= high else None
    if found := _BELOW.fullmatch(text):
        return Interval(-math.inf, float(found[2]), True, bool(found[1]))
    if found := _ABOVE.fullmatch(text):
        return Interval(float(found[2]), math.inf, bool(found[1]), True)
    if found := _AND_UP.fullmatch(text):
        return Interval(float(found[1]), math.inf, True, True)
    return Interval(float(text), float(text), True, True) if re.fullmatch(_NUMBER, text) else None
