"""Branch and cut for the worst and the mean variance, on any covariance. Start with `prover.py`.

The question is whether any plan within the budget gets the loss down to a threshold. A *cut* is a linear inequality,
loss >= start - gain @ x, that holds for every plan x in a branch. So a plan that reaches the threshold must have gain @
x >= start - threshold, for every cut. If not even a fractional plan can, the threshold is *refuted*, and is a lower
bound.

The entries of x are *columns*: one for each repeat of each measurement. From the top down:

    prover.py          raises the threshold step by step, for as long as it is refuted
    branch_and_cut.py  refutes one threshold, by adding cuts and branching on columns
    program.py         the linear program of one branch, and the check of its dual
    worst.py, mean.py  choose which cuts to add, for each objective
    tangents.py        the cut that any regression of a target on the sites gives
    split.py, local.py the decomposition of the covariance that makes those cuts strong
    inequalities.py    the types for cuts and branches
    rule_rows.py       a spacing and quotas, as further rows of the program

The proof rests on `split.py`, on `local.py` leaving a positive definite remainder, on `tangents`, on the clipping in
`mean.py` and `Cuts.covering`, on `rule_rows.py`, on `dual_bound`, and on the branches covering every plan. HiGHS, the
choice of regressions and the choice of column affect only the time taken. The work allowed is `CUT_WORK`, in
`core/effort.py`.
"""
