"""What reading or modelling has to tell the user."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass
class Notes:
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    roles: dict[str, str | None] = field(default_factory=dict)
    """Each column or section that the input has, with what it was used for; None if it was ignored."""

    def found(self, parts: Iterable[str]) -> None:
        """Note that the input has these columns or sections. Each counts as ignored until it is used."""
        for part in parts:
            self.roles.setdefault(part, None)

    def used(self, part: str, role: str) -> None:
        """The first role stands. A column that the reader made itself was never found, and gets none."""
        if part in self.roles and self.roles[part] is None:
            self.roles[part] = role
