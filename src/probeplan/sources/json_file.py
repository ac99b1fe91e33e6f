"""Parsing JSON."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

from probeplan import limits
from probeplan.errors import InputError
from probeplan.sources import foreign

_LARGE = 200_000


def parse_json(text: str) -> Any:
    _check_size(text)
    try:
        if (document := _quickly(text)) is None:
            document = json.loads(text, object_pairs_hook=_object)
        foreign.refuse_json(document)
        return document
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, character {error.colno}: not valid JSON ({error.msg}). Correct it."
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested past the limit of about 900 levels. A model needs at most 6.") from None
    except ValueError:
        raise InputError("a number in the JSON has thousands of digits. Correct it.") from None


def _quickly(text: str) -> Any:
    """None unless the file is large and plainly sound. The standard parser names any fault."""
    if len(text) < _LARGE or ("\\" in text and "\\u003" in text):  # a colon could be spelt as an escape
        return None
    import orjson

    try:
        document = orjson.loads(text)
        # orjson lets a repeated key pass. There was none if the document, written again, has as many colons.
        return document if orjson.dumps(document).count(b":") == text.count(":") else None
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        return None


def _check_size(text: str) -> None:
    """Parsed JSON takes tens of times the room of its text, so it is measured first."""
    if len(text) < 6 * limits.MAX_NODES:
        return
    named = text.count('"name"') - text.count('"node"') if '"nodes"' in text else 0
    if max(named, text.count('"variance"'), text.count('"p_true"')) > limits.MAX_NODES:
        raise InputError(f"the file is past the limit of {limits.MAX_NODES:,} nodes. Split the model.")
    if text.count("{") + text.count("[") > limits.MAX_JSON_CONTAINERS or text.count(",") > limits.MAX_JSON_VALUES:
        raise InputError(
            f"the JSON is past the limit of {limits.MAX_JSON_CONTAINERS:,} objects and lists, or of "
            f"{limits.MAX_JSON_VALUES:,} values. Split the model."
        )


def plain(value: Any, depth: int = 8) -> Any:
    """A document built in Python, with its NumPy values and tuples as JSON would give them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict) and depth:
        return {str(key): plain(item, depth - 1) for key, item in value.items()}
    return [plain(item, depth - 1) for item in value] if isinstance(value, list | tuple) and depth else value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        where = f"the object named {found['name']!r}" if isinstance(found.get("name"), str) else "one object"
        raise InputError(f"{where} has the duplicate key {key!r}. Keep one.")
    return found
