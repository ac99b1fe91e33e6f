"""Checking the fields of JSON objects, with faults gathered to be reported together."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from probeplan.errors import InputError, did_you_mean

REQUIRED: Any = object()
_TYPES = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}
_MOST_FAULTS = 200


class Items:
    """A list's objects. Each comes with the words that name its place, which are only made when asked for."""

    def __init__(self, objects: list[dict[str, Any]], what: str, numbers: Sequence[int]) -> None:
        self.objects, self._what, self._numbers = objects, what, numbers
        self.keys: set[str] = set().union(*objects)

    def __len__(self) -> int:
        return len(self.objects)

    def __iter__(self) -> Iterator[tuple[str, dict[str, Any]]]:
        return zip(map(self.place, range(len(self))), self.objects, strict=True)

    def place(self, at: int) -> str:
        name = self.objects[at].get("name")
        return f"{self._what} {name!r}" if isinstance(name, str) else f"{self._what} number {self._numbers[at]}"


class Checker:
    """A field that is wrong is noted, and reads as a harmless value so that checking can go on."""

    def __init__(self) -> None:
        self.faults: list[str] = []

    def fault(self, place: str, cause: str) -> None:
        self.faults.append(f"{place}: {cause}")
        if len(self.faults) >= _MOST_FAULTS:
            self.check()

    def check(self) -> None:
        if self.faults:
            raise InputError(*self.faults)

    def keys(self, item: Mapping[str, Any], place: str, known: Collection[str]) -> None:
        for key in item:
            if key not in known:
                hint = did_you_mean(str(key), known) or f" The keys here are {', '.join(known)}."
                self.fault(place, f"unknown key {key!r}.{hint}")

    def get(self, item: Mapping[str, Any], place: str, key: str, kind: type, default: Any = REQUIRED) -> Any:
        value = item.get(key)
        if type(value) is kind:
            return value
        if value is None and default is not REQUIRED:
            return default
        if key not in item:
            self.fault(place, f"{key!r} is missing. Add it.")
            return kind()
        return self.value(value, place, key, kind)

    def value(self, value: Any, place: str, what: str, kind: type) -> Any:
        if type(value) is kind:
            return value
        if kind is float and type(value) is int:
            return float(value) if abs(value) < 1e300 else float("inf")
        if kind is int and type(value) is float and value.is_integer():
            return int(value)
        shown = _TYPES[type(value)] if isinstance(value, list | dict) else json.dumps(value, default=repr)[:40]
        self.fault(place, f"{what} is {shown}, but must be {_TYPES[kind]}.")
        return kind()

    def objects(self, item: Mapping[str, Any], place: str, key: str, what: str) -> Items:
        listed = self.get(item, place, key, list)
        if set(map(type, listed)) <= {dict}:
            return Items(listed, what, range(1, len(listed) + 1))
        for number, entry in enumerate(listed, 1):
            self.value(entry, place, f"{what} number {number}", dict)
        numbers = [number for number, entry in enumerate(listed, 1) if type(entry) is dict]
        return Items([listed[number - 1] for number in numbers], what, numbers)

    def all_keys(self, items: Items, known: Collection[str]) -> None:
        if items.keys.difference(known):
            for place, item in items:
                self.keys(item, place, known)

    def column(self, items: Items, key: str, kind: type, default: Any = REQUIRED) -> list[Any]:
        """One field of every object. Only a column with something odd in it is gone through one by one."""
        if key not in items.keys and default is not REQUIRED:
            return [default] * len(items)
        try:
            values = list(map(itemgetter(key), items.objects))
        except KeyError:
            values = [item.get(key, default) for item in items.objects]
        if set(map(type, values)) <= {kind}:
            return values
        return [
            value if type(value) is kind else self.get(items.objects[at], items.place(at), key, kind, default)
            for at, value in enumerate(values)
        ]

    def format(self, document: Any, expected: str) -> dict[str, Any]:
        if not isinstance(document, dict) or document.get("format") != expected:
            found = document.get("format") if isinstance(document, dict) else None
            stated = f"the format is {found[:40]!r}" if isinstance(found, str) else "no format is stated"
            raise InputError(f'{stated}, but this command reads an object with "format": "{expected}".')
        return document
