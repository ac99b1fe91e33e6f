"""Runs `inspect`, and then every command that it prints, as a user would."""

import shlex

import numpy as np

import probeplan


def followed(run, monkeypatch, *arguments):
    """The problem at the end of each chain of advice, by the flags that it added. Every printed command must run."""
    problems, inspect = [], probeplan.inspect

    def noting(*data, **options):
        problems.append((found := inspect(*data, **options)).problem)
        return found

    monkeypatch.setattr(probeplan, "inspect", noting)
    ends, pending = {}, [["inspect", *map(str, arguments)]]
    for turn, command in enumerate(pending):
        done = run(*command)
        advice = [shlex.split(line)[1:] for line in done.err.splitlines() if line.startswith("  probeplan ")]
        assert done.status == 0 or (done.status == 2 and advice and turn < 30), (command, done.err)
        pending += advice
        if done.status == 0:
            ends[" ".join(command[1 + len(arguments) :])] = problems[-1]
    return ends


def flows(problem):
    return dict(zip(problem.nodes.names, problem.nodes.mean.tolist(), strict=True))


def means(problem):
    """Of the readings as they were read. The model's own means also estimate the gaps."""
    return np.nanmean(problem.history.values, axis=0).tolist()


def told(problem):
    return " ".join((*problem.warnings, *problem.assumptions))
