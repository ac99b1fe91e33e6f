"""Messages are written once, with the command's flags. In Python they are shown with its keywords."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextvars import ContextVar

IN_A_COMMAND: ContextVar[bool] = ContextVar("in_a_command", default=False)

# Flags that take no value, with their keywords.
SWITCHES = {
    **{f"--{name}": f"{name.replace('-', '_')}=True" for name in (
        "adaptive", "clip-negative", "cumulative", "day-first", "explain", "header", "log", "relative", "rooted",
        "thrifty", "transpose",
    )},
    "--month-first": "day_first=False", "--no-check": "check=False", "--no-header": "header=False",
    "--unrooted": "rooted=False",
}  # fmt: skip
_RENAMED = {"--from": "source"}
_METHODS = {
    "probeplan inspect --report": "inspect(...).report()",
    "probeplan batch": "probeplan.batch",
    "--report": "report()",
}
# Words that can follow a flag as its value, in the middle of a sentence.
_CHOICES = (
    "flows|swmm|pandapower|readings|outcomes|points|covariance|newick|network|nodes|problem|none|dwf|length|ends|wide"
    "|long|comma|point|auto|grid|greedy|saturate|exhaustive|mean|worst|basins|accuracy|information"
    "|factors|tree|first|last"
)
# A quoted name, or any word with a digit or a sign in it, or capitals that stand for a value.
_VALUE = (
    rf"""'[^']*'|"[^"]*"|(?!--)[^\s,']*[\d=<>](?:[^\s,]*[^\s,.:;)])?|[A-Z]{{1,8}}\b|(?:{_CHOICES}|nan|inf)\b(?!-)"""
)
_QUOTED = r"""(?<!\w)'[^']*'(?!\w)"""
_FLAG = re.compile(
    rf"{_QUOTED}|(?P<method>{'|'.join(_METHODS)})"
    rf"|(?<![^\s(])(?P<flag>--[a-z][a-z-]*[a-z]|--[xy])(?![\w-])(?P<value> (?:{_VALUE}))?"
    r"(?P<last> [\w%]+(?=\.?$|\. |, | --))?"
)
_OFFERING = re.compile(r"(?:[Gg]ive|Use|as with|as in) $")


def in_python(text: str) -> str:
    """Such as `where='POC=4'` for --where POC=4. Names in quotes are the user's own, and stay as they are."""

    def spelt(found: re.Match[str]) -> str:
        if not found["flag"]:
            return _METHODS.get(found["method"], found[0])
        value, rest = found["value"], found["last"] or ""
        comma = "," if text.startswith(" --", found.end()) else ""  # between keywords
        if found["flag"] in SWITCHES:
            return SWITCHES[found["flag"]] + ((value or "") + rest or comma)
        if not value and rest and _OFFERING.search(text, 0, found.start()):
            value, rest = rest, ""
        keyword = _keyword(found["flag"])
        return (f"{keyword}={_literal(value.strip())}" if value else f"`{keyword}`") + (rest or comma)

    return _FLAG.sub(spelt, text)


def as_keywords(flags: Sequence[str]) -> str:
    """A list of flags and their values, as the keywords of a call."""
    switches, values, words = [], dict[str, list[str]](), iter(flags)
    for flag in words:
        if flag in SWITCHES:
            switches.append(SWITCHES[flag])
        else:
            values.setdefault(_keyword(flag), []).append(next(words))
    keywords = [
        f"{keyword}={_number_or_text(given[0]) if len(given) == 1 else given}" for keyword, given in values.items()
    ]
    return ", ".join([*keywords, *switches])


def for_the_user(text: str) -> str:
    return text if IN_A_COMMAND.get() else in_python(text)


def _keyword(flag: str) -> str:
    return _RENAMED.get(flag, flag[2:].replace("-", "_"))


def _literal(value: str) -> str:
    is_spelt_out = value[0] in "'\"" or (value.isalpha() and value.isupper()) or value in ("nan", "inf")
    return value if is_spelt_out else _number_or_text(value)


def _number_or_text(value: str) -> str:
    return value if re.fullmatch(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]?\d+)?", value) else repr(value)
