"""How each kind of answer looks in a terminal."""

from __future__ import annotations

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from probeplan.cli import advice
from probeplan.cli.terminal import heading, notice, say, show_table
from probeplan.errors import count, some
from probeplan.models import Problem, StateProblem
from probeplan.planning.results import Curve, Result, Score, Update
from probeplan.presentation import held_out_wording, numbers, outcome_wording, proof_wording, reading, tables, wording
from probeplan.presentation.checklist import HEADER, checklist
from probeplan.presentation.decisions import policy_table

if TYPE_CHECKING:  # SciPy is slow to import
    from probeplan.planning.rebuilding import Rebuilt

_BAR_WIDTH = 28
_POSTERIOR_ROWS, _STEPS, _IGNORED_LISTED = 40, 20, 60
_OTHER_BASINS, _HARDEST_SITES = 10, 8

_NAMES_A_ROW = 6  # in the table of a batch


def show_opening(problem: Problem, as_json: bool) -> None:
    (notice if as_json else say)(reading.opening_line(problem))


def show_reading(problem: Problem) -> None:
    say(reading.counts_line(problem))
    if problem.account.used:
        show_table(*reading.roles_table(problem))
    if ignored := problem.account.ignored:
        say(f"Ignored: {some(ignored, _IGNORED_LISTED)}.")
    say()
    for caption, table in reading.samples(problem):
        say(f"{caption}:", "bold")
        show_table(*table)


def show_better_question(result: Result, arguments: list[str], as_json: bool) -> None:
    if result.better_question:
        ways = [list(flags) for flags in result.better_question.flags]
        (notice if as_json else partial(say, style="yellow"))(wording.doubt(result))
        for line in [*advice.commands(arguments, ways), *([] if as_json else [""])]:
            notice(line) if as_json else say(line, may_wrap=False)


def show_result(result: Result) -> None:
    say(wording.headline(result), "bold")
    if goal := wording.goal_note(result):
        say(goal)
    if (steps := checklist(result, _STEPS))[0]:
        show_table(HEADER, steps[0], most=len(steps[0]))
        say(steps[1], "dim")
    elif result.measurements:
        show_table(*tables.plan_table(result), remedy="-o plan.csv")
    if (others := tables.other_basins_table(result))[1]:
        show_table(*others, most=_OTHER_BASINS)
    if note := wording.table_note(result):
        say(note, "dim")
    if (policy := policy_table(result))[1]:
        say("What to do after the tests, likeliest results first:")
        show_table(*policy, most=_STEPS, remedy="--report or --json")
    _section("What this achieves" if result.value is not None else "Why", wording.findings(result))
    if proof := proof_wording.proof(result):
        heading("How sure this is")
        say(proof, "yellow" if result.status == "gap_open" else "green")
    for note in filter(None, (held_out_wording.held_out_scenarios(result), held_out_wording.forecast_note(result))):
        say(note)
    if result.held_out:
        say(held_out_wording.held_out_note(result.held_out))
        show_table(*tables.held_out_table(result), most=_HARDEST_SITES)
    if result.closed:
        say(held_out_wording.closed_note(result))
        show_table(*tables.closed_table(result), most=_HARDEST_SITES, remedy="--report or --json")


def _section(title: str, lines: list[str]) -> None:
    if lines:
        heading(title)
    for line in lines:
        say(line)


def show_score(score: Score, problem: Problem) -> None:
    say(
        wording.score_sentence(
            numbers.scale_of(score.objective, problem), score.value, score.standard_error, score.cost
        ),
        "bold",
    )
    if score.limiting:
        say(f"Least certain: {', '.join(target.node for target in score.limiting[:5])}.")
    if score.held_out_value:
        scale = numbers.scale_of(score.objective, problem)
        say(held_out_wording.held_out_value_sentence(score.held_out_value, scale, scale.objective.words.quantity))
    if ahead := score.forecast:
        say(held_out_wording.expected_errors(ahead, problem), "bold")
        say(held_out_wording.FORECAST_OF_A_GIVEN_PLAN, "dim")


def show_curve(curve: Curve) -> None:
    if curve[0].status == "infeasible":
        show_result(curve[0])
        return
    header, rows = tables.curve_table(curve.points)
    values = [
        0.0 if point.problem.samples_short(point.counts) else point.scale.shown(point.achieved) for point in curve
    ]
    lowest = min(0.0, *values)  # a utility may be negative
    values = [value - lowest for value in values]
    plain = "utf" not in (sys.stdout.encoding or "").lower()
    for row, value in zip(rows, values, strict=True):
        whole, eighths = divmod(round(8 * _BAR_WIDTH * value / (max(values) or 1)), 8)
        row.insert(
            2,
            "#" * whole if plain else "\u2588" * whole + " \u258f\u258e\u258d\u258c\u258b\u258a\u2589"[eighths].strip(),
        )
    say(f"The {curve[0].scale.titled(outcome_wording.quantity(curve[0]))} at each budget", "bold")
    show_table([header[0], "Value", "", *header[2:]], rows, most=len(rows))
    if stops := [point.stopped_by for point in curve if point.stopped_by]:
        say(
            f"{proof_wording.STOPS[stops[0]]} at {count(len(stops), 'budget')}, where better plans may exist.", "yellow"
        )


def show_update(update: Update, arguments: list[str]) -> None:
    if update.actions:
        say(f"The best action now is {next(iter(update.actions))}.", "bold")
        decision = update.problem.decision if isinstance(update.problem, StateProblem) else None
        header = "Expected utility" if decision and decision.is_utility else "Expected loss"
        show_table(["Action", header], [[name, numbers.number(value)] for name, value in update.actions.items()])
    posterior = update.posterior
    subject = update.problem.subject if update.problem else Problem.subject
    if subject != Problem.subject:
        fit = f"{count(len(update.posterior), subject)} {'fits' if len(update.posterior) == 1 else 'fit'}"
        say(f"{fit} these results, likeliest first:", "bold")
    elif update.pick is not None:
        say(f"Pick {update.pick}: it is true with probability {update.posterior[update.pick]['p_true']:.4g}.", "bold")
    elif tables.has_states(update.posterior):
        say("The most probable state of each node, targets first:", "bold")
    elif update.problem and update.problem.setting.root:
        say("The estimate at each tip, least certain first. -o gives the ancestors too.", "bold")
        tips = update.problem.nodes.only(np.flatnonzero(update.problem.nodes.target)).names
        posterior = {name: posterior[name] for name in tips}
    else:
        say("The estimate at each node, least certain first:", "bold")
    show_table(*tables.posterior_table(posterior, subject.capitalize()), _POSTERIOR_ROWS)
    if update.next:
        say("Next:")
        show_better_question(update.next, arguments, as_json=False)
        show_result(update.next)


def show_rebuilt(rebuilt: Rebuilt, is_saved: bool) -> None:
    say(f"The new readings: {rebuilt.read}.")
    estimated = rebuilt.sd[rebuilt.sd > 0]
    if not len(estimated):
        say("Every site has a reading at every time, so there was nothing to estimate.", "bold")
        return
    typical = f"{numbers.rough(float(np.sqrt(np.mean(estimated**2))))} {rebuilt.problem.setting.unit}".strip()
    say(f"Made {count(len(estimated), 'estimate')}, with a typical standard deviation of {typical}.", "bold")
    header, rows = tables.series_table(rebuilt.times, rebuilt.sites, rebuilt.mean, rebuilt.sd)
    show_table(header, rows)
    is_whole = (len(rows), len(header) - 1) == rebuilt.mean.shape
    say("After each estimate is its standard deviation. Nine errors in ten should be under 1.645 times that.", "dim")
    if not is_whole and not is_saved:
        say("These are the last few times, at the least certain sites. -o rebuilt.csv gives them all.", "dim")


def show_batch(entries: list[dict[str, Any]]) -> None:
    def cells(entry: dict[str, Any]) -> list[str]:
        if entry.get("value") is None:
            return [entry["file"], entry["status"], "", "", "", ""]
        names = [chosen["name"] for chosen in entry["measurements"]]
        gap = "" if entry["gap"] is None else numbers.percent(entry["gap"])
        shown, hidden = names[:_NAMES_A_ROW], names[_NAMES_A_ROW:]
        separator = "; " if any("," in name for name in shown) else ", "
        listed = separator.join(shown) + (f" and {len(hidden):,} more" if hidden else "")
        value = f"{entry['objective'].replace('_', ' ')} {entry['value']:.6g}"
        return [entry["file"], entry["status"].replace("_", " "), value, gap, numbers.money(entry["cost"]), listed]

    show_table(["File", "Status", "Value", "Gap", "Cost", "Measure"], list(map(cells, entries)), most=len(entries))


def show_failures(entries: list[dict[str, Any]]) -> None:
    for entry in entries:
        for line in entry.get("error", "").splitlines():
            notice(f"probeplan: error: {line}" if not line.startswith(" ") else line)
