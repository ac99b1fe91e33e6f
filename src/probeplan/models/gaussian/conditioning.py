"""A Gaussian model after some readings."""

from __future__ import annotations

import numpy as np

from probeplan.errors import InputError, count, some
from probeplan.models.conditioning import Conditioned, Taken, remaining
from probeplan.models.gaussian.contrasts import check_trait
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.network import GaussianProblem
from probeplan.notes import Notes

# Exact results may differ from what they imply of each other by this share, as typed numbers do.
_TOLERANCE = 1e-6
_SURPRISE = 5.0


def condition(inference: GaussianInference, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
    nodes, offered = inference.problem.nodes, inference.problem.as_read()
    readings = [(j, value) for j, values in taken.items() for value in values]
    which = np.array([j for j, _ in readings], dtype=np.int64)
    node, value = offered.node[which], np.array([value for _, value in readings])
    shift, own_noise = value - nodes.mean[node], offered.noise_variance[which]
    counts = np.bincount(which, minlength=len(offered))
    noise = inference.noise(counts, offered)
    # Readings on one node combine by their precisions. Beside an exact one the rest count for nothing.
    share = np.divide(noise[node], own_noise, out=np.ones(len(node)), where=own_noise > 0)
    total = np.bincount(node, share, len(nodes))
    combined = np.bincount(node, share * shift, len(nodes)) / np.where(total > 0, total, 1)
    if isinstance(inference.problem, GaussianProblem) and inference.problem.setting.root:
        check_trait(inference.problem, combined, noise, notes)
    variance, moved = inference.engine.posterior(noise, combined)

    miss = np.abs(moved[node] - shift)
    slack = _TOLERANCE * (np.abs(value) + np.sqrt(inference.prior[node])) + 1e-12 * np.abs(nodes.mean[node])
    if len(clashing := which[(own_noise == 0) & (miss > slack)]):
        raise InputError(
            "these results are impossible under the model: "
            f"the exact {some(dict.fromkeys(offered.names[j] for j in clashing))} "
            "contradicts what the model and the other exact results fix. "
            "Check the values, or give the measurements some noise."
        )
    is_far_from_prior = np.abs(shift) > _SURPRISE * np.sqrt(inference.prior[node] + own_noise) + slack
    is_far_from_posterior = miss > _SURPRISE * np.sqrt(own_noise) + slack
    odd = is_far_from_prior | is_far_from_posterior
    if short := inference.problem.samples_short(counts):
        notes.warnings.append(
            f"The mean cannot be estimated without at least {count(short, 'more sample')}, so these estimates "
            "mean little."
        )
    is_repeat = np.bincount(node, minlength=len(nodes))[node] > 1
    if (disagreeing := is_repeat & is_far_from_posterior).any():
        listed = some(dict.fromkeys(offered.names[j] for j in which[disagreeing]))
        notes.warnings.append(
            f"The results of {listed} are of one place, and differ by far more than their noise allows. Check them, "
            "or raise the noise."
        )
        odd &= ~np.isin(node, node[disagreeing])
    if odd.any():
        listed = some(dict.fromkeys(offered.names[j] for j in which[odd]))
        notes.warnings.append(
            f"The results of {listed} are over {_SURPRISE:g} standard deviations from what the model expects. "
            "Check their units."
        )
    columns = zip(nodes.names, (nodes.mean + moved).tolist(), (variance + nodes.subgrid_variance).tolist(), strict=True)
    rest = inference.problem
    if planning:  # a Gaussian plan does not depend on the values read, so the readings are as good as installed
        rest = rest.with_parts(
            measurements=remaining(rest.measurements, taken, list(taken), offered), budget=None, history=None
        )
    posterior = {name: {"mean": mean, "variance": spread} for name, mean, spread in columns}
    if rest.survey and rest.survey.log:
        for known, median in zip(posterior.values(), np.exp((nodes.mean + moved).clip(max=700)).tolist(), strict=True):
            known["median"] = median
    return Conditioned(posterior, None, rest)
