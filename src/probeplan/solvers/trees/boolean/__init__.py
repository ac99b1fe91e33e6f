"""The certified solver for the chance on Boolean trees with false negatives. Start with `solver.py`."""
