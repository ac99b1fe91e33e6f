"""How hard the solvers try: every limit on their work, with its reason.

Work is counted, and never timed, so that the same input gives the same plan on any machine. Each step adds an estimate
of what it takes, in rough nanoseconds: 1e9 is about a second. A name ending in `_WORK` is in that unit. One ending in
`_EFFORT` is in table entries, and is what one evaluation of a discrete plan may visit before it turns to sampling.

These limits change how good a plan or a bound gets, and never whether a bound is true. A `--time-limit` lifts those
that are marked "unless timed". The limits on inference itself are with the models and the objectives.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

WORK_A_SECOND = 1e9


@dataclass(frozen=True)
class Effort:
    """How much of a step's usual work it is to get."""

    share: float

    def of(self, work: float) -> float:
        return self.share * work

    @property
    def first_look(self) -> Effort:
        """For a first plan. It is often proven best at once, and then a longer search would have been wasted."""
        return Effort(self.share / 10)

    @property
    def is_slight(self) -> bool:
        """Whether there is only work for one descent, with no restarts."""
        return self.share <= SLIGHT.share

    @property
    def restarts(self) -> int:
        """The fruitless restarts in a row after which a swap search stops: 85 at full effort, and at least 10."""
        return 10 + int(75 * self.share)


FULL = Effort(1.0)
PLAN_ONLY = Effort(0.25)  # no proof is wanted, as in the folds of a held-out check
COST_BOUND = Effort(0.4)  # each of the few bounds that together give one on cost
FOLLOW_UP = Effort(0.15)  # one budget of many, as on a curve, where the search starts from the last one's plan
SLIGHT = Effort(0.1)  # one of the many small steps inside a larger search
AFTERTHOUGHT = Effort(0.05)  # the gap is already met, but a proof of the optimum is still worth a moment
PLAN_ONLY_FOLLOW_UP = Effort(0.03)
_SECONDS_A_FULL_EFFORT = 2.0  # less than one takes, so that it is the clock that ends a timed search


def longer_efforts(seconds: float | None) -> Iterator[Effort]:
    """For the further rounds of a search that has a time limit, each twice as long as the last."""
    share = 2.0
    while seconds is not None and share * _SECONDS_A_FULL_EFFORT <= seconds:
        yield Effort(share)
        share *= 2


# Any objective

ROUGH_EFFORT = 1e7  # searches compare thousands of plans, so each gets a few hundredths of a second at most
GREEDY_WORK = 1e10  # --method greedy is a baseline, so it ranks afresh for each pick unless that is hopeless
LAST_RESORT_WORK = 2e8  # it runs after time is up, so this is how far a limit can be passed
SWAP_WORK = 1.5e9  # one swap search, which keeps a default run to a few seconds
SCANS_A_PICK, MOST_SWAP_WORKS = 150, 10  # a plan of many picks gets this many scans each, up to so many times that
TRIM_WORK = 5e8  # dropping useless picks is a courtesy, and is skipped if it would take longer
LEAST_EVALUATION_WORK = 1e6  # Python's overhead, however small the model
BRANCH_WORK = 4e9  # branch and bound, in a default run
EXACT_BRANCH_WORK = 6e10  # with --gap 0 the user has asked to wait; unless timed
EXHAUSTIVE_WORK = 3e11  # past five minutes, --method exhaustive is refused and not started
PRUNING = 30  # the factor that pruning is trusted to save. Up to its cube, it is worth a short try ...
SHORT_TRY = 12  # ... with the work divided by this
FEW_PLANS = 300  # so few are branched over at once, with no search for a good first one
BOUND_HALVINGS = 10  # bisections for a bound on cost, which leave it within 0.1% of the best that they could give

# Spacing and quotas

RULE_BRANCH_WORK = 1e9  # branching on broken rules, before a general search has its turn; five times that at --gap 0
EXACT_RULE_BRANCH_WORK = 6e10  # and after it, with --gap 0; unless timed
RULE_GREEDY_WORK = 2e8  # refilling a plan after a repair, which is done once a dive
BRIEF_BRANCHES = 200  # proving the least cost of filling the quotas, which is seldom needed
MOST_BRANCHES = 20_000  # settling whether any plan obeys; unless timed
OWED_BRANCHES = 60  # tried even when time is up, as a plan is always owed, and easy rules need no more

# The mean on trees

MEAN_TREE_WORK = 2e10  # all passes together, in evaluations of a label of a nanosecond or two; unless timed
MEAN_TREE_GREEDY_WORK = 5e7  # a first plan, or topping one up, which the passes will improve on anyway
MEAN_TREE_TRIM_WORK = 2e8  # as TRIM_WORK, but less, since a whole solve may take under a second
MEAN_TREE_RELAXATION_WORK = 1e9  # a second opinion on the bound, where the passes were cut short

# Basins

BASIN_STEP_WORK, BASIN_LABEL_WORK = 40, 10  # what a pass takes for each merge, and for each label in one
BASIN_EXACT_WORK = 1e9  # until then, bisection goes on past the gap, since the exact optimum is only a few passes away
BASIN_MOST_WORK = 2e10  # only a hub with many thousands of tributaries takes so much; unless timed, or with --gap 0
BASIN_WIDENING_WORK = 5e9  # wider fronts take dozens of times as long; unless timed, or with --gap 0
UNBROKEN_PASS_WORK = 1e6  # a shorter pass is not worth a thread to watch the clock
EVENING_WORK = 6e8  # dividing the rest of the network again, once for each basin that is set aside
HALVING_WORK = 5e8  # spending what that leaves, greedily

# Any covariance

MEAN_GREEDY_WORK = 5e8  # past it, picks far from each other are taken in batches
WORST_GREEDY_WORK = 2e9  # the rule that helps the worst target, which takes a whole pass for each pick
HURRIED_GREEDY_WORK = 1e7  # once time is up
EXTRAS_WORK = 3e7  # spending money that the objective has no use for
OWED_BOUND_WORK = 5e7  # a bound that takes no more is given even when time is up
ROOT_UPDATE_WORK = 1e7  # past it, scoring a plan by inference is quicker than updating a square root
ANNEAL_WORK = 1.6e9  # stands in for a swap search on many sites, so it gets as much
MOVES_A_PICK = 250  # of annealing, if its work allows
POLISH_WORK = 2e7  # a few swaps on a plan that another method has suggested
CUT_WORK = 1.6e9  # branch and cut, which takes all that it is given on a gap that it cannot close; unless timed
CUT_SETUP_WORK_A_SECOND = 5e7  # of a time limit, for splitting the covariance: a twentieth
MEASURABLE_CUT_WORK, SMALL_CUT_WORK = 2e7, 2e8  # a step's work says how fast it grows only past the first ...
# ... and under the second, the next step may be twice as long
LARGE_GREEDY_WORK = 1e9  # the first plan on a model with no matrix, which does most of the good
WORKING_SET_WORK = 1.5e8  # the swaps on each of its working sets
FIELD_ANNEAL_WORK = 5e9  # moving sites over a large field, which is what takes a plan past an even spread
FIELD_MOVES_A_PICK = 300  # if that work allows
SPREAD_WORK = 5e8  # runs of k-means. One is always made, and more seldom gain a thousandth.
PROJECTION_WORK = 3e9  # finding a spectral bound's factors. Past it they are fewer, and then the rest is left out.
HARD_TARGETS_WORK = 1.5e9  # checking every site against the hard targets of a bound on the worst, which limits those
MEAN_DESCENT_WORK, WORST_DESCENT_WORK = 1.2e9, 3e9  # strengthening that bound. The worst has its weights to find too.
OWED_CERTIFICATE_WORK = 2e8  # without one, all the work before it is lost, so this much is done when time is up
SPECTRAL_STEPS = 50  # in each stage of strengthening a spectral bound, if the work allows. More gain a few thousandths.
TOTAL_BLOCK_WORK = 2e9  # the covariances among a working set's sites, which on a tree take a pass each
TOTAL_SWAP_WORK = 1.5e8  # the swaps on each of them
TOTAL_BOUND_WORK = 2e9  # fractional plans for a total, whose bound has mostly settled by then
FLOW_BOUND_WORK, LARGE_FLOW_BOUND_WORK = 3e9, 1e10  # sweeps for correlated flows. Large ones have no cuts to follow.

# Discrete networks

PROOF_EFFORT = 3e7  # a chance that takes more is sampled, and then proves nothing
SCAN_EFFORT = 3e6  # a chance that only steers a swap
CHANCE_SCAN_WORK = 4e7  # scoring one swap's candidates exactly, likeliest first
CHANCE_ROUND_WORK = 1e8  # ranking all tests, for one greedy pick
RUNG_WORK = 2e8  # the swaps at each rung of the ladder of budgets, of which there may be dozens
OUTCOME_SCAN_WORK = 3e8  # scoring every next test. Past it, the outcomes so far are thinned to a sample.
ROUGH_SCAN_WORK = 2e7  # the same, where it only makes a shortlist
OUTCOME_GREEDY_WORK = 8e9  # a greedy diagnosis, which is often the final plan
CAREFUL_GREEDY_WORK = 4e9  # from this much on, each sampled pick is confirmed by exact inference
SMOOTH_GREEDY_WORK = 1e9  # a second start, which follows the smoothed loss
OUTCOME_SWAP_WORK = 2.5e9
ALL_PLANS_WORK = 8e9  # trying every plan, which is the only proof that accuracy has; unless timed
JUDGING_EFFORT = 1e9  # comparing the few plans that a search ends with
EVERYTHING_EFFORT = 4e8  # the loss with every test taken, as a bound
HIGH_TREEWIDTH_SWAP_WORK = 3e8  # swaps on a sample soon follow only its noise
MOST_OUTCOME_WORK = 2e9  # a network is refused if looking ahead from one outcome takes more
UNBROKEN_LOOKAHEAD_WORK = 5e7  # between looks at the clock
STRATEGY_WORK, EXACT_STRATEGY_WORK = 6e9, 6e10  # a tree of tests, by default and with --gap 0; unless timed
STRATEGY_WORK_A_SECOND = 5e8  # of a time limit, since the fixed plan takes the other half

# Scenarios
MEDIAN_ENTRY_WORK = 2.0  # one visit to one detection
MEDIAN_SCAN_WORK, MEDIAN_BRANCH_WORK = 6e4, 3e5  # Python's overhead, in scoring one swap and in bounding one branch
UNBROKEN_ASCENT_WORK = 2e8  # subgradient steps between looks at the clock
MEDIAN_SWAP_WORK = 3e9  # one descent, which on any but the largest tables ends far sooner by itself
MEDIAN_EXACT_WORK = 2.5e9  # until then the search ignores --gap, since the exact optimum is usually a moment away
CORE_WORK = 1.5e10  # searching only the sites that the fractional plan of a large table uses
SCENARIO_WORK, EXACT_SCENARIO_WORK = 1e10, 1.2e11  # branching, by default and with --gap 0; unless timed
SCENARIO_WORK_AN_ENTRY = 2e3  # a table of millions of rows gets more, as it took a while to read too
COVER_PROGRAM_WORK = 1e6  # the least that one linear program of a set cover takes
PAIRING_WORK = 4e9  # finding the most alike partner of every scenario, for a bound on naming them
FOLD_WORK_AN_ENTRY = 500  # a quick plan on a table of scenarios
FOLD_WORK = 5e9  # the plans of all the folds of a held-out check. Past it, fewer folds are tried.

# The paper's schemes

MOST_GRID_STEPS = 3e7  # pairs of table entries, in plain Python. A grid that needs more is refused, not started.

# After the plan

EXPLAINING_WORK = 1.5e9  # past it, substitutes come from a shortlist, and then rows go unexplained
LATE_EXPLAINING_WORK = 1e8  # this much is done even when time is up
EXPLAINING_EFFORT = 2e6  # there is an evaluation for each pair of a pick and a substitute
MATCHING_WORK = 6e9  # finding how large an even spread does as well as the plan
FORECAST_PLAN_WORK = 2e8  # the greedy plan in each fold of a forecast
GROWN_CURVE_WORK = 1e9  # the greedy plans of a whole curve, where there is no time to search at each budget
CURVE_DRAWING_WORK = 5e8  # drawing a report's curve, and the least that working one out takes
