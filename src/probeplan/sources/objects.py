"""Models from NumPy arrays and networkx graphs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from probeplan.arrays import Floats
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models import BooleanProblem, CovarianceProblem, GaussianProblem, Links, Measurements, Nodes
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.formats.problem_file import VERSION, problem_of
from probeplan.sources.json_file import plain


def model_of_nodes(
    nodes: list[dict[str, Any]], mean_of: Callable[[GaussianProblem], Floats] | None = None
) -> BareModel:
    """From nodes as the problem file has them."""
    kind = "boolean" if any("p_true" in node for node in nodes) else "gaussian"
    model = problem_of({"format": VERSION, "kind": kind, "nodes": nodes, "measurements": []})
    assert isinstance(model, GaussianProblem | BooleanProblem)
    return _bare(model, mean_of(model) if mean_of and isinstance(model, GaussianProblem) else model.nodes.mean)


def model_of_graph(graph: Any, notes: Notes) -> BareModel:
    if not graph.is_directed() or graph.is_multigraph():
        raise InputError("the graph must be a DiGraph, with an edge from each parent to its child.")
    boolean = any("p_true" in fields for _, fields in graph.nodes(data=True))
    keys = ("p_true", "target", "x", "y") if boolean else ("variance", "mean", "weight", "target", "x", "y")
    known = {*keys, "parents"} if boolean else set(keys)
    on_nodes = {str(key) for _, fields in graph.nodes(data=True) for key in fields} - known
    on_edges = {str(key) for *_, fields in graph.edges(data=True) for key in fields} - {"coefficient"}
    hints = {key: did_you_mean(key, keys, 0.75) for key in on_nodes}
    hints |= {key: did_you_mean(key, ["coefficient"]) for key in on_edges}
    if faults := [f"the graph has the unknown attribute {key!r}.{hint}" for key, hint in sorted(hints.items()) if hint]:
        raise InputError(*faults)
    if hints:
        notes.warnings.append(
            f"The attributes {some(sorted(hints))} were ignored. An edge's coefficient is 'coefficient', or 1."
        )
    nodes, rank = [], {name: k for k, name in enumerate(graph)}
    for name, fields in graph.nodes(data=True):
        parents = {str(other): edge.get("coefficient", 1.0) for other, edge in graph.pred[name].items()}
        own = {key: fields[key] for key in keys if key in fields}
        nodes.append(
            {"name": str(name), "parents": _parent_order(graph, name, rank, notes) if boolean else parents, **own}
        )
    return model_of_nodes(plain(nodes))


def _parent_order(graph: Any, name: Any, rank: dict[Any, int], notes: Notes) -> list[str]:
    """A table of probabilities needs one, and the order of a graph's edges changes when it is copied."""
    linked, stated = list(graph.pred[name]), graph.nodes[name].get("parents")
    if stated is not None:
        if not isinstance(stated, list | tuple) or sorted(map(str, stated)) != sorted(map(str, linked)):
            raise InputError(f"node {name!r}: 'parents' must list {some(linked, 20)}, whose edges lead to it.")
        return list(map(str, stated))
    ordered = sorted(linked, key=rank.__getitem__)
    rule = "A node's p_true takes its parents in the order of the graph's nodes, unless its 'parents' lists them."
    if ordered != linked:
        notes.warnings.append(f"The edges into {name!r} were added in another order than {some(ordered, 20)}. {rule}")
    elif len(linked) > 1 and rule not in notes.assumptions:
        notes.assumptions.append(rule)
    return list(map(str, ordered))


def model_of_covariance(covariance: Any, names: Any, mean: ArrayLike) -> BareModel:
    names = getattr(covariance, "columns", range(len(covariance))) if names is None else names
    model = CovarianceProblem(
        nodes=Nodes(map(str, names), mean=mean), measurements=Measurements([], []), covariance=covariance
    )
    return _bare(model, model.nodes.mean)


def model_of_tree(parent: ArrayLike, variance: ArrayLike, coefficient: ArrayLike, names: Any) -> BareModel:
    parent = np.asarray(parent)
    if parent.ndim != 1 or parent.dtype.kind not in "iu" or np.size(coefficient) not in (1, len(parent)):
        raise InputError(
            "parent must be a list of whole numbers, with -1 at a root, and coefficient one number or one a node."
        )
    model = GaussianProblem(
        nodes=Nodes(map(str, range(len(parent)) if names is None else names)),
        measurements=Measurements([], []),
        links=Links.of_tree(parent),
        coefficient=np.broadcast_to(coefficient, parent.shape)[parent >= 0],
        variance=np.asarray(variance),
    )
    return _bare(model, model.nodes.mean)


def _bare(model: GaussianProblem | CovarianceProblem | BooleanProblem, mean: Floats) -> BareModel:
    prior = None
    if isinstance(model, BooleanProblem):
        fields: dict[str, Any] = {"links": model.links, "p_true": model.p_true}
    elif isinstance(model, CovarianceProblem):
        fields, prior = {"covariance": model.covariance}, model.covariance.diagonal()
    else:
        from probeplan.models.gaussian.inference import GaussianInference  # numba is slow to import

        fields = {"links": model.links, "coefficient": model.coefficient, "variance": model.variance}
        prior = GaussianInference(model).prior
    nodes = model.nodes
    return BareModel(
        names=list(nodes.names),
        build=partial(type(model), **fields),
        prior_variance=prior,
        target=nodes.target,
        weight=nodes.weight,
        mean=mean,
        position=(nodes.x, nodes.y),
        geographic=nodes.geographic,
    )
