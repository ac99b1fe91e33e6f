"""What `help()`, an editor and a type checker show of the public names, and that their examples are true."""

import dataclasses
import doctest
import inspect
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest
import write_signatures

import probeplan
from probeplan import profiles
from probeplan.documenting import field_docs
from probeplan.sources.options import SourceOptions

VAR = inspect.Parameter.VAR_KEYWORD
PACKAGE = Path(probeplan.__file__).parent
PUBLIC = [getattr(home, name) for home in (probeplan, profiles) for name in home.__all__ if name != "profiles"]
RETURNED = [probeplan.Result, probeplan.Curve, probeplan.Score, probeplan.Update, probeplan.Inspection]
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


def functions():
    methods = [
        getattr(cls, name)
        for cls in [*RETURNED, *(item for item in PUBLIC if item.__module__.startswith("probeplan.profiles"))]
        for name in vars(cls)
        if not name.startswith("_") and name != "construct"
    ]
    return [
        item
        for item in [*PUBLIC, *methods]
        if inspect.isroutine(item)
        and hasattr(item, "__module__")
        and not item.__name__.startswith("_")
        and item.__module__
    ]


def passes(test):
    return doctest.DocTestRunner().run(test, clear_globs=False).failed == 0


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_give_what_they_show(module, examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    package = profiles if module.startswith("probeplan.profiles") else probeplan
    opening = doctest.DocTestParser().get_doctest(package.__doc__, {}, package.__name__, None, None)
    assert passes(opening)
    tests = [test for test in doctest.DocTestFinder().find(import_module(module), globs=opening.globs) if test.examples]
    assert tests and all([passes(test) for test in tests])  # noqa: C419 (every failure is to be printed)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("function", functions(), ids=lambda function: function.__qualname__)
def test_a_public_function_explains_each_parameter_and_has_an_example(function):
    doc = inspect.getdoc(function)
    headings = " ".join(re.findall(r"^(\*{0,2}\w[\w, ]*)(?: : .*)?\n    \S", doc, re.MULTILINE))
    parameters = inspect.signature(function).parameters.values()
    own = {parameter.name for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD} - {"self"}
    if function is not probeplan.load and "`load`" in doc and VAR in {parameter.kind for parameter in parameters}:
        own -= {*inspect.signature(probeplan.load).parameters, *inspect.signature(probeplan.plan).parameters}
    assert own <= set(re.findall(r"\w+", headings)) and ">>> " in doc


@pytest.mark.parametrize("cls", [item for item in PUBLIC if inspect.isclass(item)], ids=lambda cls: cls.__name__)
def test_a_public_class_explains_each_field_and_has_an_example(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    assert [name for name in fields if not name.startswith("_") and f"\n{name}\n" not in cls.__doc__] == []
    assert ">>> " in cls.__doc__


def test_help_explains_every_option_in_the_words_of_its_flag(run):
    flags, doc = (
        " ".join(run("convert", "--help").out.replace("│", " ").split()),
        " ".join(probeplan.load.__doc__.split()),
    )
    for name, text in field_docs(SourceOptions).items():
        assert name in inspect.signature(probeplan.load).parameters
        assert text[:15] in flags and (text[:15] in doc or name == "source"), name


def test_the_stub_is_that_of_the_present_signatures():
    assert write_signatures.PATH.read_text(encoding="utf-8") == write_signatures.text(), "run: make signatures"
