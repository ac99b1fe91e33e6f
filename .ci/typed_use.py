"""Calls as a user writes them. Strict mypy must refuse just those that are marked, since an unused mark is an error."""

import probeplan

river = probeplan.load("river.csv", meter_error="5%", where=["order>2"], snap=0.5)
cost: float = probeplan.plan(river, budget=3).cost
probeplan.load("river.csv", meter_eror="5%")  # type: ignore[call-arg]
probeplan.load("river.csv", snap="far")  # type: ignore[arg-type]
probeplan.inspect("river.csv", cumulativ=True)  # type: ignore[call-arg]
probeplan.update(river, {"a": 1.0}, budget=2, gapp=0)  # type: ignore[call-arg]
