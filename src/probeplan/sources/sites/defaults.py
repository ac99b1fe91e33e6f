"""The errors that measurements have unless a table gives others. Each choice is noted for the user."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.options import SourceOptions, flag
from probeplan.sources.sizes import share_of, standard_deviation


def default_errors(bare: BareModel, options: SourceOptions, notes: Notes, overridden: bool) -> dict[str, Floats]:
    """By field and node. `overridden` is whether a table may change them."""
    prior = bare.prior_variance
    of_other_models = ("noise",) if prior is None else ("false_negative", "false_positive")
    if stray := [flag(name) for name in of_other_models if name in options.stated()]:
        kind = "Boolean" if prior is None else "Gaussian"
        raise InputError(f"{stray[0]} does not apply to a {kind} model. Leave it out.")
    if prior is None:
        errors, sentence = _error_rates(bare, options, notes)
    elif options.meter_error is not None and bare.size is not None:
        if options.noise is not None:
            raise InputError("--noise and --meter-error both set a measurement's noise. Give one of them.")
        errors, sentence = _meter_noise(options.meter_error, bare.size)
    else:
        errors, sentence = _noise(options.noise, bare.noise, prior)
    notes.assumptions.append(f"{'Unless a table says otherwise, a' if overridden else 'A'} {sentence}")
    return errors


def _error_rates(bare: BareModel, options: SourceOptions, notes: Notes) -> tuple[dict[str, Floats], str]:
    rates = {name: getattr(options, name) or 0.0 for name in ("false_negative", "false_positive")}
    for name, rate in rates.items():
        if not 0 <= rate <= 1:
            raise InputError(f"{flag(name)} {rate:g} must be a probability between 0 and 1.")
    undecided = np.full(len(bare.names), bare.undecided)
    errors = {name: np.where(undecided, 0.0, float(rate)) for name, rate in rates.items()}
    if not bare.has_false_positives:
        misses = rates["false_negative"]
        how = f"misses {100 * misses:g}% of the scenarios that reach it, independently" if misses else "never misses"
        return {"false_negative": errors["false_negative"]}, f"sensor costs 1, and {how}."
    if not any(rates.values()):
        return errors, "test costs 1, and is exact."
    sentence = (
        f"test costs 1, misses {100 * rates['false_negative']:g}% of true sites and fires on "
        f"{100 * rates['false_positive']:g}% of false ones."
    )
    if len(exact := np.flatnonzero(undecided & np.full(len(undecided), bare.measurable))):
        notes.warnings.append(
            f"The error rates do not apply to {some(bare.names[i] for i in exact)}. Their states are not plainly yes "
            "and no, so a test there reads the state exactly. Name their true_states in a --sites table."
        )
    return errors, sentence


def _meter_noise(meter_error: str, flow: Floats) -> tuple[dict[str, Floats], str]:
    share = share_of(meter_error, "--meter-error", "the flow", 1)
    size = f"{100 * share:g}% of its site's expected flow"
    return {"noise_sd": share * flow}, f"measurement costs 1, and its noise has a standard deviation of {size}."


def _noise(given: str | None, usual: str, prior_variance: Floats) -> tuple[dict[str, Floats], str]:
    size, relative = standard_deviation(given or usual, "--noise")
    shown = f"{100 * size:g}% of how much its site varies" if relative else f"{size:g}"
    noise = f"its noise has a standard deviation of {shown}" if size or given else "is exact"
    by_node = size * np.sqrt(prior_variance.clip(0)) if relative else np.full(len(prior_variance), size)
    return {"noise_sd": by_node}, f"measurement costs 1, and {noise}."
