"""The rules of docs/architecture.md, and that the docs name real things."""

import ast
import graphlib
import re
from collections import Counter
from importlib import import_module
from pathlib import Path

import write_reference

from probeplan.solvers import catalogue

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "probeplan"
LAYERS = [
    "__main__",
    "cli",
    "planning",
    "presentation",
    "sources",
    "estimation",
    "solvers",
    "objectives",
    "models",
    "profiles",
]
# The folders of solvers/, and the others that each may import.
FAMILIES = {
    "core": [],
    "trees": ["core"],
    "gaussian": ["core", "trees"],
    "discrete": ["core", "trees"],
    "scenarios": ["core"],
    "paper": ["core"],
}
HOMES = [f"probeplan.solvers.{entry.home}" for entry in (*catalogue.SOLVERS, *catalogue.GREEDY_RULES)]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"}


def nodes(path, *kinds):
    return (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, kinds))


def imports(path):
    for node in nodes(path, ast.Import, ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from (prefix + alias.name for alias in node.names)


def imported_modules(path):
    """The catalogue of solvers imports its entries by their names."""
    names = [*imports(path), *(HOMES if path == Path(catalogue.__file__).resolve() else ())]
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} & set(MODULES)


def rank(module):
    layer = module.split(".")[1]
    return LAYERS.index(layer) if layer in LAYERS else len(LAYERS)


def test_imports_point_one_way():
    for name, path in MODULES.items():
        assert all(rank(other) >= rank(name) for other in imported_modules(path)), name


def test_no_imports_run_in_a_circle():
    """Those inside functions and for type checking count too."""
    order = graphlib.TopologicalSorter({name: imported_modules(path) - {name} for name, path in MODULES.items()})
    assert len(list(order.static_order())) == len(MODULES)


def solver_modules():
    return {name: path for name, path in MODULES.items() if name.startswith("probeplan.solvers.")}


def test_no_import_runs_back_between_the_families_of_solvers():
    assert {name.split(".")[2] for name in solver_modules()} == {*FAMILIES, "catalogue"}
    for name, path in solver_modules().items():
        if (family := name.split(".")[2]) != "catalogue":
            used = {other.split(".")[2] for other in imported_modules(path) & set(solver_modules())}
            assert used <= {family, *FAMILIES[family]}, name


def test_the_catalogue_names_real_classes_and_no_other_solver_imports_by_name():
    for module, _, name in (home.rpartition(".") for home in HOMES):
        assert getattr(import_module(module), name).__module__ == module
    by_name = [name for name, path in solver_modules().items() if "importlib.import_module" in imports(path)]
    assert by_name == ["probeplan.solvers.catalogue"]


def test_prices_and_limits_on_work_each_have_one_home():
    planning = {name: path for name, path in MODULES.items() if name.split(".")[1] in ("solvers", "planning")}
    for pattern, home in (
        (r"(measurements|offered)\.(price|cost)\b", "costs"),
        (r"(?m)^[\w, ]*_(WORK|EFFORT)\b.* = ", "effort"),
    ):
        found = [name for name, path in planning.items() if re.search(pattern, path.read_text(encoding="utf-8"))]
        assert found == [f"probeplan.solvers.core.{home}"]


def test_each_solver_module_opens_with_its_idea():
    for name, path in solver_modules().items():
        if path.name != "__init__.py":
            assert "\n\n" in ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))), name


def test_no_two_public_classes_share_a_name():
    uses = Counter(node.name for path in MODULES.values() for node in nodes(path, ast.ClassDef))
    assert [name for name, times in uses.items() if times > 1 and not name.startswith("_")] == []


def test_kernels_call_only_kernels_of_their_own_file():
    kernels = {
        name: [
            f
            for f in nodes(path, ast.FunctionDef)
            if any(ast.unparse(d) in ("kernel", "inner") for d in f.decorator_list)
        ]
        for name, path in MODULES.items()
    }
    every = {function.name for functions in kernels.values() for function in functions}
    assert len(every) > 40
    for name, functions in kernels.items():
        calls = (node for function in functions for node in ast.walk(function) if isinstance(node, ast.Call))
        called = {ast.unparse(call.func).rpartition(".")[2] for call in calls}
        assert called & every <= {function.name for function in functions}, name


def test_the_upper_layers_name_no_kind_of_model_and_no_objective():
    named = re.compile(
        r"(Gaussian|Boolean|Covariance)(Problem|Inference)|(Worst|Mean)Variance|\.kind\s*[=!]=|['\"]chance['\"]"
    )
    for name, path in MODULES.items():
        if name.split(".")[1] in ("cli", "planning", "presentation"):
            assert not named.search(path.read_text(encoding="utf-8")), name


def test_the_twins_import_nothing_from_the_package():
    assert not any(name.startswith("probeplan") for name in imports(ROOT / "tests" / "twins.py"))


def test_links_in_the_docs_lead_to_files():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_paths_in_the_docs_are_real():
    """A path may leave off its first folders, as solvers/core/ does."""
    folders = ("src", "tests", "tools", "benchmarks", "examples", "docs", ".ci")
    real = [
        f"/{path.relative_to(ROOT).as_posix()}{'/' * path.is_dir()}"
        for name in folders
        for path in (ROOT / name).rglob("*")
    ]
    real += [f"/{name}/" for name in folders]
    for page in [ROOT / "README.md", ROOT / "examples/README.md", *(ROOT / "docs").rglob("*.md")]:
        text = page.read_text(encoding="utf-8")
        named = re.findall(r"`([\w./]+(?:\.pyi?|/))`", text) + re.findall(r"\bexamples/[\w.]*\w", text)
        missing = [name for name in named if "NAME" not in name and not any(path.endswith(f"/{name}") for path in real)]
        assert not missing, page


def test_the_references_are_those_of_the_code():
    for name, text in write_reference.pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run: make reference"


def test_the_map_of_the_paper_names_real_tests():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8").split("## The grid schemes")[0]
    names = [
        name
        for line in page.splitlines()
        if line.startswith("|")
        for name in re.findall(r"`(\w+)`", line.split("|")[-2])
    ]
    assert len(names) > 15 and all(f"def test_{name}(" in tests for name in names)
