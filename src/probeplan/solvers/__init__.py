"""Searches for a plan. Each returns counts and a bound; `planning` scores the plan apart from them."""
