"""A variogram over the sample's own."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.models.gaussian.variogram import SHAPE_NAMES, Survey
from probeplan.presentation.figures import BLUE, GREY


def draw_variogram(survey: Survey, in_km: bool, ax: Any) -> None:
    variogram, lags = survey.variogram, survey.lags
    far = (
        1.05 * lags.distance[-1]
        if lags
        else variogram.range * (1.3 if variogram.shape == "sph" else 3 + (variogram.smoothness or 0.5))
    )
    distance = np.linspace(1e-9 * far, far, 200)
    label = f"The {SHAPE_NAMES[variogram.shape]} variogram in use"
    ax.plot(distance, variogram.variance - variogram.covariance(distance), color=BLUE, linewidth=2, label=label)
    if lags:
        sizes = 15 + 110 * lags.pairs / lags.pairs.max()
        ax.scatter(
            lags.distance,
            lags.semivariance,
            s=sizes,
            color=GREY,
            label=f"The {'residuals' if survey.trend else 'values'}; a larger dot has more pairs",
        )
    along = f" towards {variogram.anisotropy.angle:g}\u00b0" if variogram.anisotropy else ""
    unit = " (km)" if in_km else ""
    ax.set(xlabel=f"Distance{along}{unit}", ylabel="Half the mean squared difference", xlim=(0, far))
    ax.set_ylim(bottom=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
