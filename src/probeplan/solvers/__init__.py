"""The solvers: from a `Task` and a `Goal` to a plan and a bound.

`catalogue.py` chooses one. `core/` has what all share, and each other folder serves one family of models. A family
imports `core/`, and `gaussian/` and `discrete/` may import `trees/`. Nothing imports the other way.
"""
