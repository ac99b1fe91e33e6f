"""Sensors for a table of scenarios.

The mean impact is a p-median problem, which `branching.py` solves over the Lagrangian bound of `relaxation.py`. Each
other objective is put to it as one or more such problems: see `mean.py`, `worst.py`, `tail.py` and `naming.py`.
"""
