"""Dividing time among the stages of a computation, by compiling their performance profiles.

This is the framework of Radovilsky and Shimony (UAI 2008), and knows nothing of networks.
docs/profiles.md shows its use, and docs/paper.md maps it to the paper.

Examples
--------
The examples in this package's docstrings use this pipeline.

>>> from probeplan.profiles import *
>>> sense = Component("sense", ExpectedProfile({1: 0.5, 3: 0.9}))
>>> act = Component("act", ConditionalProfile([(1, 0.4, [0.5]), (2, 0.8, [0.9])]), inputs=["sense"])
>>> pipeline = CompositionGraph([sense, act], output="act")
>>> compile_graph(pipeline).best(budget=5).quality
0.8
"""

from probeplan.profiles.compilation import Allocation, CompiledProfile, compile_graph
from probeplan.profiles.graph import Component, CompositionGraph
from probeplan.profiles.reachable import (
    ExplicitProfile,
    ImplicitProfile,
    Performance,
    Purge,
    Stage,
    compile_tree,
    compose,
)
from probeplan.profiles.tables import ConditionalProfile, ExpectedProfile, Row

__all__ = [
    "Allocation", "CompiledProfile", "Component", "CompositionGraph", "ConditionalProfile", "ExpectedProfile",
    "ExplicitProfile", "ImplicitProfile", "Performance", "Purge", "Row", "Stage",
    "compile_graph", "compile_tree", "compose",
]  # fmt: skip
