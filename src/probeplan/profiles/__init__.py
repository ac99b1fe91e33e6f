"""Dividing time among the stages of a computation, by compiling their performance profiles.

This is the framework of Radovilsky and Shimony (UAI 2008), and knows nothing of networks.
docs/profiles.md shows its use, and docs/paper.md maps it to the paper.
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
