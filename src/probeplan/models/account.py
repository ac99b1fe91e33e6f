"""How an input was understood. It serves the opening line of every answer, and `inspect`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from probeplan.arrays import Floats


class Readings(NamedTuple):
    """A history as it was read."""

    names: list[str]
    values: Floats
    """A row a time, earliest first, and a column a site, with NaN in the gaps."""
    seconds: Floats | None
    """Each row's instant, if the times are known."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Account:
    summary: str = ""
    """Such as "746 reaches, 1 outlet, 595 km² in all"; empty where the source has no words of its own."""
    source: str = ""
    """What `--from` calls the format."""
    used: Mapping[str, str] = field(default_factory=dict)
    """What each column or section was used for."""
    ignored: tuple[str, ...] = ()
    readings: Readings | None = None
    layout: Mapping[str, object] = field(default_factory=dict)
    """The options by which a history was read. New readings are likely to need the same."""
    paths: tuple[str, ...] = ()
    """The real paths of the files and folders that were read. No output may replace them."""
