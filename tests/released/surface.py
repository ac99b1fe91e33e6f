"""Describes the interface of whichever probeplan is on the path.

Each release has a file here that is named for its commit. The release itself wrote that file, with
`PYTHONPATH=RELEASE/src python surface.py COMMIT`, and the problem files too. Later code must never write them again.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from pathlib import Path

import probeplan
from probeplan.cli import main

HERE = Path(__file__).parent
COMMANDS = ("plan", "score", "curve", "update", "convert", "batch", "allocate")
STORED = ("gaussian", "covariance", "boolean", "discrete", "factors", "variogram", "flows")
RUNS = (
    "plan gaussian.json --budget 3 --gap 0 --explain",
    "plan gaussian.json --budget 3 --gap 0 --objective mean --thrifty",
    "plan gaussian.json --max-variance 9 --gap 0",
    "plan gaussian.json --max-variance 0.001",
    "plan gaussian.json --budget 3 --method greedy",
    "plan gaussian.json --budget 3 --method saturate",
    "plan covariance.json --budget 2 --method exhaustive",
    "plan boolean.json --budget 3 --gap 0 --explain --time-limit 1000",
    "plan boolean.json --min-chance 0.5 --gap 0",
    "plan chain.csv --budget 1 --method grid --epsilon 0.3",
    "plan readings.csv --from readings --budget 1",
    "score gaussian.json --measure meter",
    "score boolean.json --measure north",
    "curve gaussian.json --budget 4 --points 2 --gap 0",
    "update gaussian.json --results flow_results.csv --budget 1 --gap 0",
    "update boolean.json --results test_results.csv --budget 2 --gap 0",
    "convert chain.csv -o converted.json",
    "batch gaussian.json absent.json --budget 3 --gap 0",
    "allocate pipeline.json --budget 5",
    "allocate pipeline.json --time-cost 0.1 --method global",
    "allocate pipeline.json --budget 1",
    "plan discrete.json --objective accuracy --budget 2 --gap 0 --explain",
    "plan discrete.json --objective information --budget 2 --gap 0",
    "plan discrete.json --objective accuracy --budget 2 --gap 0 --adaptive",
    "update discrete.json --objective accuracy --results findings.csv --budget 1 --gap 0",
    "plan factors.json --budget 1 --gap 0",
    "plan variogram.json --budget 3 --gap 0 --objective mean",
    "plan variogram.json --budget 1",
    "plan flows.json --budget 2 --gap 0",
    "plan river.csv --budget 2 --gap 0 --meter-error 5% --candidate area_km2>2 --spacing 8",
    "plan points.csv --value ph --range 50 --nugget 0.1 --budget 1 --gap 0",
)


def command(line):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        status = main(line.split())
    return status, out.getvalue()


def flags(name):
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", command(f"{name} --help")[1])))


def parameters(function):
    """Each as [name, kind, default], with only the defaults that are plain values spelled out."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    try:
        return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]
    except ValueError:  # built in
        return []


def names():
    """Every public name and member, with its parameters if it can be called."""
    found = {}
    for module in (probeplan, probeplan.profiles):
        for name in set(module.__all__) - {"profiles"}:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(item)
            if inspect.isclass(item):
                ours = [base for base in item.__mro__ if base.__module__.startswith("probeplan")]
                for member in {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}:
                    value = getattr(item, member, None)
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = (
                            parameters(value) if callable(value) and inspect.isroutine(value) else []
                        )
    return dict(sorted(found.items()))


def contents(problem):
    """All that a problem holds, by the attributes that programs read."""

    def plain(value):
        if dataclasses.is_dataclass(value):
            return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        if hasattr(value, "_asdict"):
            return {name: plain(item) for name, item in value._asdict().items()}
        if isinstance(value, tuple | range):
            return list(map(plain, value))
        return value.tolist() if hasattr(value, "tolist") else value

    return json.loads(json.dumps({"kind": problem.kind, **plain(problem)}).replace("NaN", "null"))


def document(line):
    status, out = command(f"{line} --json")
    return {"status": status, "json": json.loads(out)}


if __name__ == "__main__":
    with contextlib.chdir(HERE):
        interface = {
            "names": names(),
            "flags": {name: flags(name) for name in COMMANDS},
            "problems": {kind: contents(probeplan.load(f"{kind}.json")) for kind in STORED},
            "runs": {line: document(line) for line in RUNS},
        }
        Path("converted.json").unlink()
    parts = (
        f' "{part}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items()) + "\n }"
        for part, items in interface.items()
    )
    (HERE / f"{sys.argv[1]}.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
