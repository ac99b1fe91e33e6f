"""What enters each node of a SWMM model: rain on an area, or a steady flow."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, count, some
from probeplan.sources.formats.flows.amounts import ONES
from probeplan.sources.formats.flows.network import Amounts
from probeplan.sources.formats.flows.swmm.sections import Line, Model
from probeplan.sources.tables import instants

_US_UNITS = ("CFS", "GPM", "MGD")
_PATTERN_LENGTHS = {"MONTHLY": 12, "DAILY": 7, "HOURLY": 24, "WEEKEND": 24}
_WEEKEND_SHARE = 2 / 7
_SWMM_START_DATE = "01/01/2004"  # its default
# A baseline is meant to be the average, and patterns typed to two decimals miss that by a little.
_PATTERN_SLACK = 0.05


def amounts_of(model: Model, asked: str | None, downstream: Ints) -> Amounts:
    """Areas and flows cannot be added, so one kind is taken and the other is named."""
    kind = (asked or "").casefold()
    if kind not in ("", "area", "dwf", "length", "none"):
        raise InputError(
            f"--amount {asked!r} does not apply to a SWMM model. Give area, dwf (dry-weather flow and other direct "
            "inflows), length or none."
        )
    if kind == "none":
        return Amounts(np.ones(len(model.names)), ONES)
    flow_unit = model.settings.get("FLOW_UNITS", "CFS")
    if kind == "length":
        unit = "ft" if flow_unit in _US_UNITS else "m"
        said = f"its local amount is the length of the conduits that end there, in {unit}"
        return Amounts(_conduit_lengths(model, downstream), said, unit)
    area_unit = "acres" if flow_unit in _US_UNITS else "ha"
    runoff, sewersheds, inflows = _subcatchment_areas(model), _sewershed_areas(model), _Inflows(model)
    area, flow = runoff + sewersheds, inflows.by_node
    # A sanitary sewer has dry-weather flow and no subcatchments. Its sewersheds only scale what leaks in.
    kind = kind or ("dwf" if flow.any() and not runoff.any() else "area")
    if not (area if kind == "area" else flow).any():
        present = [name for name, values in (("area", area), ("dwf", flow)) if values.any()]
        lacking = {"area": "subcatchments or sewersheds", "dwf": "dry-weather flow or other inflow"}
        raise InputError(
            f"the model has no {' and no '.join(what for name, what in lacking.items() if name not in present)}, so "
            "no node has an amount.",
            settle=[["--amount", name] for name in (*present, "none")],
        )
    _name_other_water(model)
    if kind == "dwf":
        inflows.account()
        if area.any():
            model.notes.warnings.append(
                f"Rain on {area.sum():,.6g} {area_unit} of subcatchments and RDII sewersheds is not counted. To plan "
                "for wet weather, give --amount area."
            )
        return Amounts(flow, f"its local amount is its dry-weather flow and other inflow, in {flow_unit}", flow_unit)
    for section in ("SUBCATCHMENT", "RDII"):
        model.use(section, "local amounts")
    if flow.any():
        model.notes.warnings.append(
            f"Dry-weather flow and other inflows of {flow.sum():,.6g} {flow_unit} at "
            f"{count(int(np.count_nonzero(flow)), 'node')} are not counted. To plan for them, give --amount dwf."
        )
    said = f"its local amount is the area that drains to it, in {area_unit}"
    return Amounts(area, said + (", RDII sewersheds included" if sewersheds.any() else ""), area_unit)


def _conduit_lengths(model: Model, downstream: Ints) -> Floats:
    """What leaks into a conduit is first seen at its lower end, even if the conduit is written backwards."""
    lengths = np.zeros(len(model.names))
    for line in model.sections["CONDUIT"]:
        tail, head = model.node(line, 1, "inlet node"), model.node(line, 2, "outlet node")
        lengths[tail if downstream[head] == tail else head] += line.figure(3, "length")
    return lengths


def _subcatchment_areas(model: Model) -> Floats:
    areas, closed = np.zeros(len(model.names)), []
    for line in model.sections["SUBCATCHMENT"]:
        if (node := model.outlet_of(line)) is None:
            closed.append(line.words[0])
        else:
            areas[node] += line.figure(3, "area")
    if closed:
        model.notes.warnings.append(f"The subcatchments {some(closed)} drain to no node, and were left out.")
    return areas


def _sewershed_areas(model: Model) -> Floats:
    """As everywhere in SWMM, a later line for a node replaces an earlier one."""
    areas = np.zeros(len(model.names))
    for line in model.sections["RDII"]:
        areas[model.node(line, 0, "node")] = line.figure(2, "sewershed area")
    return areas


class _Inflows:
    """The average of [DWF] and [INFLOWS] at each node."""

    def __init__(self, model: Model) -> None:
        self._model, self._unread, self._is_scaled = model, list[str](), False
        self._patterns, self._series = _by_name(model.sections["PATTERN"]), _by_name(model.sections["TIMESERIES"])
        self._means: dict[str, float] = {}
        self._start, self._hours = _simulated_period(model)
        self.by_node = np.zeros(len(model.names))
        for section, average in (("DWF", self._dry_weather), ("INFLOW", self._direct)):
            lines = [line for line in model.sections[section] if line.word(1, "constituent").upper() == "FLOW"]
            for node, line in {model.node(line, 0, "node"): line for line in lines}.items():
                self.by_node[node] += average(line)
        if self._unread:
            model.notes.warnings.append(
                f"The inflows at {some(self._unread)} follow a time series that is not in this file, and only their "
                "baselines can be counted."
            )

    def account(self) -> None:
        model = self._model
        for section in ("DWF", "INFLOW"):
            model.use(section, "local amounts")
        if self._means:
            model.use("TIMESERIES", "average inflows")
            period = f"the simulation's {self._hours:,.6g} hours" if self._hours else "the span of that series"
            model.notes.assumptions.append(f"An inflow that follows a time series counts at its average over {period}.")
        if self._is_scaled:
            model.use("PATTERN", "average inflows")
            model.notes.assumptions.append("Some time patterns do not average 1, so they scale their baselines.")

    def _dry_weather(self, line: Line) -> float:
        return line.figure(2, "baseline") * self._pattern_mean(line.words[3:7])

    def _direct(self, line: Line) -> float:
        """Its fields: the node, FLOW, a series, its type, a factor for pollutants, a scale, a baseline, a pattern."""
        baseline = line.figure_or(6, 0.0) * self._pattern_mean(line.words[7:8])
        if not (name := line.word_or_blank(2)):
            return baseline
        if name not in self._means:
            self._means[name] = _series_mean(self._series.get(name, []), self._start, self._hours)
        if math.isnan(self._means[name]):
            self._unread.append(line.words[0])
            return baseline
        return baseline + line.figure_or(5, 1.0) * self._means[name]

    def _pattern_mean(self, names: list[str]) -> float:
        means = {}
        for lines in filter(None, (self._patterns.get(name.upper()) for name in names)):
            if length := _PATTERN_LENGTHS.get(kind := lines[0].word_or_blank(1)):
                factors = [line.figure_or(at, math.nan) for line in lines for at in range(1, len(line.words))]
                factors = [factor for factor in factors if not math.isnan(factor)][:length]
                means[kind] = (sum(factors) + length - len(factors)) / length  # a factor that is left off is 1
        weekday = means.get("HOURLY", 1.0)
        hourly = (1 - _WEEKEND_SHARE) * weekday + _WEEKEND_SHARE * means.get("WEEKEND", weekday)
        mean = means.get("MONTHLY", 1.0) * means.get("DAILY", 1.0) * hourly
        if abs(mean - 1) <= _PATTERN_SLACK:
            return 1.0
        self._is_scaled = True
        return mean


def _by_name(lines: list[Line]) -> dict[str, list[Line]]:
    grouped = defaultdict[str, list[Line]](list)
    for line in lines:
        grouped[line.name].append(line)
    return grouped


def _simulated_period(model: Model) -> tuple[float, float]:
    """The hour at which the simulation starts, and how many it lasts; 0 of them if [OPTIONS] does not say."""
    settings = model.settings
    first_day = settings.get("START_DATE", settings.get("END_DATE", _SWMM_START_DATE))
    try:
        start = _midnight(first_day) + _clock(settings.get("START_TIME", "0"))
        end = _midnight(settings.get("END_DATE", first_day)) + _clock(settings.get("END_TIME", "0"))
    except ValueError:
        return 0.0, 0.0
    return (start, max(0.0, end - start)) if math.isfinite(end - start) else (0.0, 0.0)


def _midnight(date: str) -> float:
    return float(instants.parse([date], day_first=False).seconds[0]) / 3600


def _clock(time: str) -> float:
    """Hours, from 6.5 or 6:30."""
    return sum(float(part) / 60**k for k, part in enumerate(time.split(":")))


def _series_mean(lines: list[Line], start: float, duration: float) -> float:
    """Over the simulation, or if that has no duration, over the series' own span.

    SWMM joins a series' points by straight lines, and takes it as 0 outside them. The mean is NaN if the series is in a
    file of its own, or cannot be read.
    """
    hours, values, origin = [], [], start
    for line in lines:
        words = iter(line.words[1:])
        try:
            for word in words:
                if "/" in word or "-" in word[1:]:  # a date stands for the times after it
                    origin, word = _midnight(word), next(words)
                hours.append(origin + _clock(word))
                values.append(float(next(words)))
        except (ValueError, StopIteration):
            return math.nan
    if not values or not np.isfinite([hours, values]).all():
        return math.nan
    if hours[-1] <= hours[0]:
        return float(np.mean(values))
    if not duration:
        start, duration = hours[0], hours[-1] - hours[0]
    within = np.clip(hours, start, start + duration)
    return float(np.trapezoid(np.interp(within, hours, values), within) / duration)


def _name_other_water(model: Model) -> None:
    """Sections that move water in ways which the model here does not follow."""
    sections = model.sections
    files = [line for line in sections["FILE"] if line.name == "USE" and line.word_or_blank(1) in ("INFLOWS", "RDII")]
    others = {
        "groundwater that seeps into the sewer ([GROUNDWATER])": sections["GROUNDWATER"],
        "inflows from other files ([FILES])": files,
        "the underdrains of LID units that lead elsewhere ([LID_USAGE])": [
            line for line in sections["LID_USAGE"] if line.word_or_blank(9) not in ("", "*")
        ],
        "seepage from conduits ([LOSSES])": [line for line in sections["LOSS"] if line.figure_or(5, 0.0) > 0],
        "rules that switch pumps and gates ([CONTROLS])": sections["CONTROL"],
    }
    if present := [what for what, lines in others.items() if lines]:
        model.notes.warnings.append(f"These also move water, and were ignored: {'; '.join(present)}.")
