"""Choosing a solver, scoring its plan apart from it, and building the result."""
