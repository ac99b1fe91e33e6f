"""The Bayesian Interchange Format, version 0.15, and its dialects in bnlearn, pgmpy and pyAgrum."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from probeplan.errors import InputError, did_you_mean
from probeplan.notes import Notes
from probeplan.sources.formats.networks.scanner import QUOTED, Scanner, unquoted
from probeplan.sources.formats.networks.variables import BayesianNetwork, check_count, not_chance, numbers

SIGN = r"\bprobability\s*\([^()]*\)\s*\{|\bvariable\s+\S+\s*\{\s*type\s+discrete\b"

_COMMENT = r"//[^\n]*+|/\*.*?\*/"
# Published files have states such as <5, Asy/Patch and 0-3_days, which the grammar does not allow.
_WORD = rf'{QUOTED}|(?:[^\s{{}}(),;|"/]|/(?![/*]))++'
_STATE = rf'{QUOTED}|(?:[^\s{{}}(),;"/]|/(?![/*])|\([^\s(),]*\))++'
_PROPERTY = rf"property\b(?:{QUOTED}|[^;])*+;"


class _Entry(NamedTuple):
    at: int
    kind: str
    given: list[list[str]]
    values: list[str]


def read(text: str, notes: Notes) -> BayesianNetwork:
    scan, network, tables = Scanner(text, _COMMENT), BayesianNetwork(), []
    while not scan.ended:
        at = scan.at
        word = scan.need(r"(?:network|variable|probability|decision|utility)\b", "a variable or a probability").lower()
        if word == "network":
            scan.need(rf"(?:{QUOTED}|[^{{])*+\{{", "{")
            while not scan.take(r"\}"):
                scan.need(_PROPERTY, "a property or }")
        elif word == "probability":
            tables.append((at, *_probability(scan)))
        else:
            name = " ".join(map(unquoted, _words(scan, _WORD, r"\{", "a name or {")))
            if word != "variable":
                with scan.blaming(at):
                    raise not_chance(name, word)
            _variable(scan, network, name)
        scan.take(";")
    for at, groups, entries in tables:
        names = [name for group in groups for name in _names(group, network)]
        with scan.blaming(at):
            if not names:
                raise InputError("this probability names no node. Name it.")
            shape = network.shape(names[0], names[1:])
        table = _table(scan, network, names, shape, entries)
        with scan.blaming(at):
            if (gaps := np.isnan(table).all(axis=-1)).any():
                row = np.unravel_index(gaps.argmax(), gaps.shape)
                given = ", ".join(network.states[parent][k] for parent, k in zip(names[1:], row, strict=True))
                which = f" for ({given})" if given else ""
                raise InputError(f"node {names[0]!r} has no probabilities{which}. Add them.")
            network.define(names[0], names[1:], table)
    return network


def _words(scan: Scanner, word: str, end: str, what: str) -> list[str]:
    words = []
    while scan.take(end) is None:
        words.append(scan.need(word, what))
    return words


def _groups(scan: Scanner, word: str, close: str) -> list[list[str]]:
    """The words up to a closing bracket, in the groups that commas and bars make."""
    groups: list[list[str]] = [[]]
    for item in _words(scan, rf"[,|]|{word}", re.escape(close), f"a name or {close}"):
        if item in ",|":
            groups.append([])
        else:
            groups[-1].append(unquoted(item))
    return [group for group in groups if group]


def _items(groups: list[list[str]], count: int) -> list[str]:
    """Commas are optional, and some writers leave spaces in names. The count that is due tells which it is."""
    return [" ".join(group) for group in groups] if len(groups) == count else [w for group in groups for w in group]


def _names(group: list[str], network: BayesianNetwork) -> list[str]:
    return [" ".join(group)] if " ".join(group) in network.states else group


def _variable(scan: Scanner, network: BayesianNetwork, name: str) -> None:
    while not scan.take(r"\}"):
        if text := scan.take(_PROPERTY):
            network.note_property(name, text[len("property") :])
            continue
        at = scan.at
        scan.need(r"type\b", "a type, a property or }")
        if (kind := scan.need(r"[a-z]+", "discrete").lower()) != "discrete":
            with scan.blaming(at):
                raise not_chance(name, kind)
        count = int(scan.need(r"\[\s*\d{1,9}\s*\]", "the number of states, as [ 2 ],")[1:-1])
        scan.need(r"\{", "{")
        states = _items(_groups(scan, _STATE, "}"), count)
        scan.take(";")
        with scan.blaming(at):
            if len(states) != count:
                raise InputError(f"node {name!r} is said to have {count} states, but lists {len(states)}. Correct it.")
            network.declare(name, states)
    if name not in network.states:
        with scan.blaming(scan.at):
            network.declare(name, [])


def _probability(scan: Scanner) -> tuple[list[list[str]], list[_Entry]]:
    scan.need(r"\(", "(")
    names, entries = _groups(scan, _WORD, ")"), []
    scan.need(r"\{", "{")
    while not scan.take(r"\}"):
        if scan.take(_PROPERTY):
            continue
        at, kind = scan.at, scan.need(r"\(|table\b|default\b", "a row, a table or }").lower()
        given = _groups(scan, _STATE, ")") if kind == "(" else []
        runs = _words(scan, r"[^;{}()/]++", r";|(?=\})", "a probability or ;")
        entries.append(_Entry(at, kind, given, " ".join(runs).replace(",", " ").split()))
    return names, entries


def _table(
    scan: Scanner, network: BayesianNetwork, names: list[str], shape: tuple[int, ...], entries: list[_Entry]
) -> np.ndarray:
    """Rows that no entry gives are NaN. A row overrides a table, and a table the default."""
    name, table, seen = names[0], np.full(shape, np.nan), set[object]()
    positions = [{state: k for k, state in enumerate(network.states[parent])} for parent in names[1:]]
    for entry in sorted(entries, key=lambda entry: ("default", "table", "(").index(entry.kind)):
        with scan.blaming(entry.at):
            values, given = numbers(name, entry.values), _items(entry.given, len(positions))
            if (key := (entry.kind, *given)) in seen:
                raise InputError(f"node {name!r} has these probabilities twice. Keep one.")
            seen.add(key)
            if entry.kind == "table":  # here the node's own state is the slowest
                check_count(name, "table", len(values), math.prod(shape))
                table[...] = np.moveaxis(values.reshape(shape[-1], *shape[:-1]), 0, -1)
                continue
            check_count(name, "row", len(values), shape[-1])
            if entry.kind == "(":
                check_count(name, "list of the parents' states", len(given), len(positions))
            for parent, known, state in zip(names[1:], positions, given, strict=False):
                if state not in known:
                    raise InputError(
                        f"{parent!r} has no state {state!r}.{did_you_mean(state, known) or ' Correct it.'}"
                    )
            table[tuple(known[state] for known, state in zip(positions, given, strict=False))] = values
    return table
