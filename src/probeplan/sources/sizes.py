"""Options that take a number or a percentage."""

from __future__ import annotations

from probeplan.errors import InputError
from probeplan.sources.tables import cells


def standard_deviation(text: str, option: str) -> tuple[float, bool]:
    """An option's size, and whether it was given as a percentage."""
    value = cells.number_by_its_own_mark(text.strip())
    if value is None or not 0 <= value < 1e50:
        raise InputError(f"{option} {text!r} must be a number or a percentage, 0 or more, such as 0.5 or 10%.")
    return value, text.strip().endswith("%")


def share_of(text: str, option: str, whole: str, doubtful_from: float) -> float:
    share, percentage = standard_deviation(text, option)
    if share >= doubtful_from and not percentage:
        raise InputError(
            f"{option} {share:g} would be {100 * share:g}% of {whole}. Write the percentage with its sign, as "
            f"{share:g}%."
        )
    return share
