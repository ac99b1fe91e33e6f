"""What held-out rows of a history showed about the model that was estimated from it. `rebuild` goes by this."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from probeplan.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    noise: Floats
    """By node, the noise variance to give a new reading."""
    readings: Ints
    """Some numbers of readings in a row, rising."""
    scale: Floats
    """For each of those, what the model's standard deviations are multiplied by."""
    site_scale: Floats
    """By node, a further factor."""
    surprise: float = 1.0
    """The usual squared distance of a row from the mean, for each reading and in the model's own units. Ideally 1."""
    steadiness: float | None = None
    """Rows that are far from the mean have larger errors too, as under Student's t with so many degrees of freedom.
    None if they do not."""
    outlier: float | None = None
    """A misfit of more standard deviations than this is past all that the history would lead one to expect."""
    step: float | None = None
    """The usual seconds from one row of the history to the next."""
    has_floor: bool = False
    """Whether the readings come down to 0 and never below it, as rain does."""

    def row_scale(self, readings: Ints, distance: Floats) -> Floats:
        """For rows with so many readings, at these squared distances from the mean."""
        scale: Floats = np.interp(np.log(readings.clip(1)), np.log(self.readings), self.scale)
        if self.steadiness is None:
            return scale
        return np.asarray(scale * np.sqrt((self.steadiness + distance / self.surprise) / (self.steadiness + readings)))
