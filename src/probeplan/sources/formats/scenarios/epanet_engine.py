"""Contaminations, simulated by the EPANET 2.2 engine that comes with WNTR. This is what a worker runs.

The hydraulics do not depend on the contaminant, so they are solved once. Only the water quality is run for each
scenario.
"""

from __future__ import annotations

import ctypes
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, import_extra
from probeplan.jit import kernel
from probeplan.sources.formats.scenarios.injections import (
    DETECTION_LIMIT,
    HOURS,
    INJECTION_HOURS,
    STEP_MINUTES,
    Injection,
    Refused,
    Simulated,
)

_STRENGTH = 100.0  # mg/L
_TOLERANCE = 0.01  # mg/L, within which the engine merges two parcels of water. It is EPANET's default.
_STEP, _HOUR = 60 * STEP_MINUTES, 3600
# From EPANET's header, epanet2_enums.h
_SOURCE_QUALITY, _SOURCE_TYPE, _QUALITY, _SETPOINT, _NO_SAVE = 5, 7, 12, 2, 0
_FIRST_ERROR = 100  # lower codes are warnings
_WARNINGS = {
    1: "the flows did not converge at some times",
    2: "the flows may be unstable at some times",
    3: "some junctions are cut off from every source at some times",
}


class _EngineError(Exception):
    pass


def simulate(
    text: str, junctions: list[str], injections: list[Injection], stopped: Callable[[], bool]
) -> Simulated | Refused:
    """`text` must come from `WaterNetwork.text`. Once `stopped`, it returns what it has."""
    with tempfile.TemporaryDirectory(prefix="probeplan-") as folder:
        try:
            with _opened(text, Path(folder)) as engine:
                warning = engine.solve_hydraulics()
                index, detections = np.array([engine.index_of(name) for name in junctions]), []
                for injection in injections:
                    minutes = engine.minutes_to_detection(index, injection)
                    detections.append((np.flatnonzero(minutes >= 0), minutes[minutes >= 0]))
                    if stopped():
                        break
                return Simulated(detections, warning)
        except InputError as error:
            return Refused(error.faults[0])
        except _EngineError as error:
            return _complaint(Path(folder), str(error))


@contextmanager
def _opened(text: str, folder: Path) -> Iterator[_Engine]:
    settings = (
        f"[OPTIONS]\nQUALITY CHEMICAL mg/L\nTOLERANCE {_TOLERANCE}\n"
        f'HYDRAULICS SAVE "{folder / "flows.hyd"}"\n'  # else it would use the working folder
        f"[TIMES]\nDURATION {HOURS}:00\nQUALITY TIMESTEP 0:{STEP_MINUTES:02}\nREPORT TIMESTEP 0:{STEP_MINUTES:02}\n"
        "[REPORT]\nSTATUS NO\nSUMMARY NO\n[END]\n"
    )
    (folder / "network.inp").write_text(text + settings, encoding="utf-8")
    engine = _Engine()
    try:
        engine.call("open", *(bytes(folder / name) for name in ("network.inp", "report.txt", "results.bin")))
        yield engine
    finally:
        engine.close()


def _complaint(folder: Path, otherwise: str) -> Refused:
    """The report names the first fault of an input, and quotes its line below that."""
    report = folder / "report.txt"
    text = report.read_text(encoding="utf-8", errors="replace") if report.exists() else ""
    found = re.search(r"Error \d+: (.*?)(:[ \t]*\n(.*))?$", text, re.MULTILINE)
    cause = " ".join((found[1] if found else otherwise).split())
    quoted_line = found[3].strip() if found and found[3] else ""
    return Refused(f"EPANET cannot run this network: {cause}. Correct that in EPANET.", quoted_line)


class _Engine:
    def __init__(self) -> None:
        toolkit = import_extra("wntr.epanet.toolkit", "water", "Simulating an EPANET network")
        try:
            self._library = toolkit.ENepanet(version=2.2).ENlib
        except OSError as error:
            raise InputError(
                f"WNTR's EPANET engine does not run on this machine ({error}). Simulate on another, with --scheduler "
                "or probeplan convert."
            ) from error
        self._project = ctypes.c_void_p()
        self._library.EN_createproject(ctypes.byref(self._project))
        self._read_value = self._library["EN_getnodevalue"]
        self._read_value.argtypes = (ctypes.c_void_p, ctypes.c_int, ctypes.c_int, ctypes.c_void_p)
        self._read_value.restype = ctypes.c_int

    def call(self, name: str, *arguments: Any) -> int:
        """Returns the code of any warning."""
        code = int(getattr(self._library, f"EN_{name}")(self._project, *arguments))
        if code >= _FIRST_ERROR:
            message = ctypes.create_string_buffer(256)
            self._library.EN_geterror(code, message, len(message) - 1)
            raise _EngineError(message.value.decode(errors="replace").partition(": ")[2])
        return code

    def close(self) -> None:
        self._library.EN_close(self._project)
        self._library.EN_deleteproject(self._project)

    def index_of(self, name: str) -> int:
        index = ctypes.c_int()
        self.call("getnodeindex", name.encode(), ctypes.byref(index))
        return index.value

    def solve_hydraulics(self) -> str:
        """Returns the gravest warning in words, if it bears on where the water goes."""
        time, step, codes = ctypes.c_long(), ctypes.c_long(1), set[int]()
        self.call("openH")
        self.call("initH", 1)  # 1 saves the flows for the runs of water quality
        while step.value > 0:
            codes.add(self.call("runH", ctypes.byref(time)))
            self.call("nextH", ctypes.byref(step))
        self.call("closeH")
        if time.value < HOURS * _HOUR:
            raise _EngineError(
                f"its flows do not converge at hour {time.value / _HOUR:.3g}, and it is set to stop there"
            )
        return next((words for code, words in _WARNINGS.items() if code in codes), "")

    def minutes_to_detection(self, index: Ints, injection: Injection) -> Floats:
        """By junction; negative where it is never detected."""
        source, begins = int(index[injection.junction]), injection.hour * _HOUR
        minutes, time, step = np.full(len(index), -1.0), ctypes.c_long(), ctypes.c_long(1)
        self.call("setnodevalue", source, _SOURCE_TYPE, ctypes.c_double(_SETPOINT))
        self.call("openQ")
        self.call("initQ", _NO_SAVE)
        while step.value > 0:
            self.call("runQ", ctypes.byref(time))
            since = time.value - begins
            if since > 0 and since % _STEP == 0:
                _note_alarms(self._read_value, self._project.value or 0, index, since / 60, minutes)
            is_on = 0 <= since < INJECTION_HOURS * _HOUR
            self.call("setnodevalue", source, _SOURCE_QUALITY, ctypes.c_double(_STRENGTH if is_on else 0.0))
            self.call("nextQ", ctypes.byref(step))
        self.call("closeQ")
        return minutes


@kernel
def _note_alarms(read_value: Any, project: int, index: Ints, now: float, minutes: Floats) -> None:
    """The engine gives one node's value a call, and from Python those calls would take longer than the simulation."""
    value = np.empty(1)
    for junction in range(len(index)):
        if minutes[junction] < 0:
            read_value(project, index[junction], _QUALITY, value.ctypes.data)
            if value[0] >= DETECTION_LIMIT * _STRENGTH:
                minutes[junction] = now
