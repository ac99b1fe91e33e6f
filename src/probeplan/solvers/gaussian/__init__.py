"""Solvers for Gaussian models of any covariance.

`variance_search.py` is the general search on a matrix, with its parts beside it, and `cuts/` proves its plans. `large/`
serves models with no matrix, and `flows/` networks with correlated amounts. The greedy rules serve trees too, through
`posteriors/`.
"""
