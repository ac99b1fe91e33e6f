"""The certified solver for the mean variance on Gaussian polytrees. Start with `solver.py`."""
