"""Solvers for discrete networks: the chance of finding a true target, diagnosis, and strategies.

The modules named `chance_` serve tests that come back positive or negative. Those named `outcome_` serve any discrete
objective, by enumerating or sampling the tests' outcomes through `lookahead.py`, as `strategy.py` does. Those named
`high_treewidth_` take over where no junction tree fits.
"""
