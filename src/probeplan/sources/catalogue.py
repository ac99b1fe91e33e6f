"""Every format that gives a problem. Without `--from`, the first whose sniff agrees is used."""

from probeplan.sources.formats import (
    cases,
    covariance,
    flows,
    networks,
    nodes,
    outcomes,
    phylogeny,
    points,
    problem_file,
    readings,
    scenarios,
)
from probeplan.sources.formats.flows import pandapower, swmm
from probeplan.sources.formats.scenarios import epanet

FORMATS = [
    pandapower.FORMAT,
    swmm.FORMAT,
    epanet.FORMAT,
    problem_file.FORMAT,
    scenarios.FORMAT,
    phylogeny.FORMAT,
    networks.FORMAT,
    points.FORMAT,
    nodes.FORMAT,
    flows.FORMAT,
    readings.FORMAT,
    outcomes.FORMAT,
    cases.FORMAT,
    covariance.FORMAT,
]
