"""Correlated flows: the searches for covariances, with the help of the tree under them."""
