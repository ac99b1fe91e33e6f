"""The rules of docs/architecture.md, and that the docs name real things."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["__main__", "cli", "report", "planning", "drawing", "sources", "solvers", "inference", "model", "profiles"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def rank(name):
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_imports_point_one_way():
    package = ROOT / "src" / "probeplan"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        own = rank(path.relative_to(package).parts[0].removesuffix(".py"))
        assert all(rank(name.split(".")[1]) >= own for name in imports(path) if name.startswith("probeplan.")), path


def test_the_twins_import_nothing_from_the_package():
    assert not any(name.startswith("probeplan") for name in imports(ROOT / "tests" / "twins.py"))


def test_links_in_the_docs_lead_to_files():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_the_map_of_the_paper_names_real_tests():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").glob("test_*.py"))
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8").split("## The grid schemes")[0]
    names = [
        name
        for line in page.splitlines()
        if line.startswith("|")
        for name in re.findall(r"`(\w+)`", line.split("|")[-2])
    ]
    assert len(names) > 15 and all(f"def test_{name}(" in tests for name in names)
