"""What every solver shares, blind to the kind of model.

A solver is built from a `task` and asked for a `goal`. `costs`, `choices` and `rules/` say which plans are allowed.
`greedy`, `swaps` and `branch_and_bound` are the general methods, and `search` runs them in order, through a family's
`scorer`. `cheapest` turns answers for budgets into the cheapest plan. `effort` has every limit on work.
"""
