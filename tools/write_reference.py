"""Writes the references of the flags and of the Python API, from the code's own help and docstrings."""

import inspect
import re
from pathlib import Path

import probeplan
import probeplan.profiles
from probeplan.cli.commands import app
from probeplan.estimation.closures import ClosedSite
from probeplan.estimation.forecast import Forecast
from probeplan.estimation.held_out import HeldOut
from probeplan.objectives import Action, Basin, BetterQuestion, Detection, Target, Verdict
from probeplan.presentation import answer

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written by `make reference`. Change the code's help and docstrings, not this page. -->"
COMMANDS = ("inspect", "plan", "score", "curve", "update", "rebuild", "convert", "batch", "allocate")
FUNCTIONS = (
    "load",
    "inspect",
    "plan",
    "score",
    "curve",
    "update",
    "rebuild",
    "convert",
    "batch",
    "from_covariance",
    "from_tree",
)
PARTS = (
    *(answer.Chosen, answer.Explanation, answer.Step, answer.HeldOutValue, answer.EvenSpreadComparison),
    *(Action, Basin, BetterQuestion, ClosedSite, Detection, Forecast, HeldOut, Target, Verdict),
)
OWN_GROUPS = ("Arguments", "Parameters")


def table(header, rows):
    lines = [
        header,
        ["---"] * len(header),
        *([" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def flags_by_group(command):
    groups = {}
    for argument in app[command].assemble_argument_collection(parse_docstring=True):
        if argument.show and not argument.children:
            names = ", ".join(f"`{name}`" for name in argument.names)
            text = (argument.parameter.help or "").replace("\n", "<br>")
            groups.setdefault(argument.parameter.group[0].name, []).append((names, text))
    return groups


def flags_page():
    parts = [
        "# Commands and flags",
        "Each command takes its own flags, and then the groups that it names. A flag of a group applies only to the "
        "inputs in that group's title, and is refused for others. In Python, `--meter-error 2%` is the keyword "
        '`meter_error="2%"`.',
    ]
    shared = {}
    for command in COMMANDS:
        groups = flags_by_group(command)
        own = [row for title in OWN_GROUPS for row in groups.pop(title, [])]
        parts += [f"## probeplan {command}", app[command].help.split("\n")[0], table(["Flag", "Meaning"], own)]
        if groups:
            searching = "[searching](#searching) and of " if "Searching" in groups else ""
            parts.append(f"It also takes the flags of {searching}[the sources](#any-source).")
        shared |= groups
    for title in sorted(shared, key=lambda title: (title != "Searching", title != "Any source")):
        parts += [f"## {title}", table(["Flag", "Meaning"], shared[title])]
    return parts


def from_docstring(item):
    """NumPy's sections become tables, and its examples a block of code."""
    opening, *rest = re.split(r"^([A-Z][\w ]+)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    parts = [opening.strip()]
    for title, text in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{text.strip()}\n```")
        else:
            entries = re.findall(r"^(\S.*)\n((?: +.*\n?)*)", text, re.MULTILINE)
            rows = [(f"`{name.partition(' : ')[0]}`", meaning) for name, meaning in entries]
            parts.append(table(["Field" if title == "Attributes" else "Parameter", "Meaning"], rows))
    return parts


def call_of(name, function):
    """The keywords of the sources are many, and stand in the table of `load`."""
    own = getattr(function, "__code__", None)
    names = own.co_varnames[: own.co_argcount + own.co_kwonlyargcount]
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and (parameter.name in names or "VAR" in parameter.kind.name)
    ]
    return f"```text\n{name}{inspect.Signature(shown)}\n```"


def entry(name, item, level="###"):
    if not inspect.isclass(item):
        return [f"{level} {name}", call_of(name, item), *from_docstring(item)]
    parts = [f"{level} {name}", *from_docstring(item)]
    for member, method in vars(item).items():
        if not member.startswith("_") and inspect.isfunction(method) and "Examples" in (method.__doc__ or ""):
            parts += entry(f"{name}.{member}", method, level + "#")
    return parts


def api_page():
    classes = [name for name in probeplan.__all__ if name[0].isupper()]
    sections = {
        "Functions": {name: getattr(probeplan, name) for name in FUNCTIONS},
        "Classes": {name: getattr(probeplan, name) for name in classes},
        "The parts of a result": {part.__name__: part for part in PARTS},
        "probeplan.profiles": {name: getattr(probeplan.profiles, name) for name in probeplan.profiles.__all__},
    }
    assert {*FUNCTIONS, *classes, "profiles"} == set(probeplan.__all__)
    parts = [
        "# Python API",
        'The examples run in a clone, after `import probeplan` and `feeder = probeplan.load("examples/case33bw.csv")`.',
    ]
    for title, items in sections.items():
        parts += [f"## {title}", *(part for name, item in items.items() for part in entry(name, item))]
    return parts


def pages():
    return {
        name: "\n\n".join([NOTICE, *parts]) + "\n"
        for name, parts in (("flags.md", flags_page()), ("api.md", api_page()))
    }


if __name__ == "__main__":
    for name, text in pages().items():
        (DOCS / name).write_text(text, encoding="utf-8")
