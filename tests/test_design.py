"""What the package promises as a whole: its public calls, the order of its parts, and a manual that hangs together."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import ecoepi_helpers as eh

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PARTS = [
    "model",
    "engine",
    "algebra",
    "dynamics",
    "continuation",
    "theorems",
    "display",
    "ledger",
    "study",
    "explorer",
    "cli",
]
ONLY_IN = {"numba": "engine", "llvmlite": "engine", "ipywidgets": "explorer"}


@pytest.mark.parametrize(
    ("name", "positional", "keywords"),
    [
        ("Model", 1, "parameters initial nonnegative"),
        ("load_model", 1, ""),
        ("simulate", 2, "times"),
        ("equilibria", 1, ""),
        ("reproduction_number", 1, "infected new_infections at"),
        ("classify", 1, ""),
        ("lyapunov_spectrum", 1, "t_end transient"),
        ("orbit_diagram", 3, "state t_end transient executor"),
        ("continue_equilibria", 3, ""),
        ("continue_cycles", 3, ""),
        ("continue_curves", 2, ""),
        ("regime_map", 2, "executor checkpoint"),
        ("basins", 2, "executor checkpoint"),
        ("explore", 2, ""),
    ],
)
def test_the_fixed_calls_are_accepted(name, positional, keywords):
    bound = inspect.signature(getattr(eh, name)).bind(*range(positional), **dict.fromkeys(keywords.split()))
    assert set(keywords.split()) <= set(bound.arguments)


@pytest.mark.parametrize("part", PARTS)
def test_imports_run_one_way(part):
    for path in (ROOT / "ecoepi_helpers" / part).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts) - 1
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level = getattr(node, "level", 0)
                first = (getattr(node, "module", None) or node.names[0].name).split(".")[0]
                if level == 0:
                    assert ONLY_IN.get(first, part) == part, f"{path} imports {first}"
                elif level == depth:
                    assert first in PARTS[: PARTS.index(part)], f"{path} imports {first}"


def test_no_two_files_import_each_other():
    imports = set()
    for path in (ROOT / "ecoepi_helpers").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for name in node.names:
                    modules = base / name.name, base
                    files = (file for module in modules for file in (module.with_suffix(".py"), module / "__init__.py"))
                    imports.add((path, next(file for file in files if file.exists())))
    assert sorted((a.name, b.name) for a, b in imports if a < b and (b, a) in imports) == []


def test_every_public_function_is_in_the_overview():
    overview = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    functions = [name for name, _ in inspect.getmembers(eh, inspect.isfunction) if not name.startswith("plot_")]
    assert [name for name in functions if f"`{name}`" not in overview] == []


def _anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_pages_that_code_and_notebooks_mention_exist():
    patterns = "ecoepi_helpers/**/*.py", "tests/**/*.py", "benchmarks/*.py", "notebooks/*.ipynb", "Makefile", "*.yml"
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        for page in re.findall(r"docs/\w+\.md", path.read_text(encoding="utf-8")):
            assert (ROOT / page).exists(), f"{path} mentions {page}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_linked_and_its_links_and_names_exist(page):
    text = page.read_text(encoding="utf-8")
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")
    for link, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        assert not anchor or anchor in _anchors(target), f"{link}#{anchor}"
    assert [name for name in re.findall(r"\beh\.(\w+)\(", text) if not hasattr(eh, name)] == []
