"""The outside peers. Each returns the names of its measurements, to be scored by probeplan's own evaluator."""

import numpy as np
import pyscipopt
import pysensors

import probeplan
from probeplan.models.gaussian.inference import GaussianInference


def py_sensors(problem, picks, optimizer):
    """Its training data has exactly the model's covariance, and its basis has as many modes as picks."""
    root = GaussianInference(problem).dense.root
    data = root.T * np.sqrt(root.shape[1])
    if len(problem.measurements) < len(root):  # it would otherwise choose sites that cannot be measured
        data = data[:, problem.measurements.node]
    noise = float(np.sqrt(np.median(problem.measurements.noise_variance)))
    chooser = pysensors.optimizers.QR() if optimizer == "QR" else pysensors.optimizers.TPGR(picks, noise=noise)
    basis = pysensors.basis.SVD(n_basis_modes=picks, random_state=0)
    model = pysensors.SSPOR(basis=basis, optimizer=chooser, n_sensors=picks).fit(data, quiet=True, seed=0)
    return [problem.measurements.names[j] for j in model.get_selected_sensors()]


def scip(problem, time_limit):
    """A mixed-integer second-order cone program of linear size, for an out-tree. Returns names and whether it ended.

    Each edge has a message in each direction, at most the concave function of the precision behind it that
    inference gives. The least total precision is maximised, to the same gap of 0.1%.
    """
    n, offered = len(problem.nodes), problem.measurements
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": 1e-3})
    take = [model.addVar(vtype="B") for _ in range(n)]
    total, least = [model.addVar(lb=0) for _ in range(n)], model.addVar(lb=0)
    heard = [[take[i] / offered.noise_variance[i]] for i in range(n)]

    def limit(message, behind, gain, noise):
        """message <= gain / (1 / behind + noise), as a rotated cone."""
        scaled, rest = model.addVar(lb=1), model.addVar(lb=0, ub=1)
        model.addCons(scaled == 1 + noise * behind)
        model.addCons(rest == 1 - message * noise / gain)
        model.addCons(scaled * rest >= 1)

    for i in np.flatnonzero(problem.links.degree == 0):
        heard[i].append(1 / problem.variance[i])
    for child, parent, coefficient in zip(problem.links.child, problem.links.parent, problem.coefficient, strict=True):
        up, down, square, noise = model.addVar(lb=0), model.addVar(lb=0), coefficient**2, problem.variance[child]
        limit(up, total[child] - down, square, noise)
        limit(down, total[parent] - up, 1 / square, noise / square)
        heard[parent].append(up)
        heard[child].append(down)
    for i in range(n):
        model.addCons(total[i] == pyscipopt.quicksum(heard[i]))
        model.addCons(total[i] >= least)
    model.addCons(pyscipopt.quicksum(cost * x for cost, x in zip(offered.cost, take, strict=True)) <= problem.budget)
    model.setObjective(least, "maximize")
    model.optimize()
    names = [name for name, x in zip(offered.names, take, strict=True) if model.getNSols() and model.getVal(x) > 0.5]
    return names, model.getStatus() in ("optimal", "gaplimit")


def scip_on_covariance(problem, picks, time_limit):
    """The worst variance of its plan and its bound. Each target has a weight on each site, under a perspective cone."""
    covariance, noise = problem.covariance, problem.measurements.noise_variance
    unit, n = covariance.diagonal().max(), len(noise)
    root, model = np.linalg.cholesky(covariance / unit), pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": 1e-3})
    taken, worst = [model.addVar(vtype="B") for _ in range(n)], model.addVar(ub=1, obj=1)
    model.addCons(pyscipopt.quicksum(taken) <= picks)
    for i in range(n):
        weights, errors = ([model.addVar(lb=-3, ub=3) for _ in range(n)] for _ in range(2))
        squares = [model.addVar() for _ in range(n)]
        for j in range(n):
            model.addCons(errors[j] == root[i, j] - pyscipopt.quicksum(root[k, j] * weights[k] for k in range(j, n)))
            model.addCons(weights[j] ** 2 <= squares[j] * taken[j])
            model.addCons(weights[j] <= 3 * taken[j])
            model.addCons(weights[j] >= -3 * taken[j])
        model.addCons(pyscipopt.quicksum(errors[j] ** 2 + noise[j] / unit * squares[j] for j in range(n)) <= worst)
    model.optimize()
    if not model.getNSols():
        return None, None
    names = [name for name, chosen in zip(problem.measurements.names, taken, strict=True) if model.getVal(chosen) > 0.5]
    return float(probeplan.score(problem, names)), max(0.0, model.getDualbound()) * unit
