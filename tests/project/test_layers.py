"""The C folders and the Python modules keep to the order in docs/architecture.md."""

import ast
import re

import pytest
from oracles import ROOT

pytestmark = pytest.mark.skipif(not (ROOT / "src_c").is_dir(), reason="needs the sources")


def documented_order(heading):
    """Name -> its row in the first table under the heading."""
    text = (ROOT / "docs" / "architecture.md").read_text().split(f"## {heading}\n")[1]
    table = re.search(r"(?:^\|.*\n)+", text, re.MULTILINE)[0].splitlines()[2:]
    names = [name for line in table for name in re.findall("`(.*?)/?`", line.split("|")[1])]
    return {name: position for position, name in enumerate(names)}


def test_c_folders_include_only_earlier_ones():
    order = documented_order("The C core")
    sources = [path for path in (ROOT / "src_c").glob("*/*") if path.parent.name != "link"]
    assert {path.parent.name for path in sources} == set(order)
    for path in sources:
        for folder in re.findall(r'#include "(\w+)/', path.read_text()):
            assert order[folder] <= order[path.parent.name], f"{path} includes {folder}"


def test_only_the_rows_know_their_layout():
    for path in (ROOT / "src_c").glob("*/*.[ch]"):
        if path.parent.name not in ("rows", "kernels", "api", "include"):
            pattern = r"storage\.(starts|columns)|ckm_\w+_layout\b"
            assert not re.search(pattern, path.read_text()), path


def test_the_files_of_the_search_call_only_earlier_ones():
    text = (ROOT / "docs" / "architecture.md").read_text()
    table = text[text.index("| File in `search/`") :].split("\n\n")[0].splitlines()[2:]
    order = [name for line in table for name in re.findall("`(.*?)`", line.split("|")[1])]
    paths = list((ROOT / "src_c" / "search").iterdir())
    assert {path.stem for path in paths} == set(order)
    for path in paths:
        for name in re.findall(r'#include "search/(\w+)', path.read_text()):
            assert order.index(name) <= order.index(path.stem), f"{path} includes {name}"


def test_only_the_state_reads_its_count_of_fixed_centres():
    for path in (ROOT / "src_c").glob("*/*.[ch]"):
        assert path.parent.name == "state" or "state->n_fixed" not in path.read_text(), path


def test_the_search_knows_no_loss():
    """Only the methods that belong to the sum of squares name it."""
    for path in (ROOT / "src_c" / "search").iterdir():
        folders = set(re.findall(r'#include "(\w+)/', path.read_text()))
        assert "mixed" not in folders, path
        assert "squares" not in folders or path.stem in ("minibatches", "fit"), path


@pytest.mark.parametrize("name", ["swap", "population", "levels"])
def test_the_drivers_know_only_the_strategys_table(name):
    text = (ROOT / "src_c" / "search" / f"{name}.c").read_text()
    assert not re.search(r'#include "(assignment|squares|mixed|sizes)/|search/strategies', text)
    assert not re.search(r"(->|\.)(assignment|of_assignment|of_loss|loss->)", text)
    assert not re.search(r"ckm_has_filter|ckm_scores_by_list|ckm_needs_hints|strategy [!=]=", text)


def test_a_centre_has_one_writer():
    """Everywhere else the centres are const, which the compiler enforces."""
    assert "const double *centers;" in (ROOT / "src_c" / "state" / "state.h").read_text()
    for path in (ROOT / "src_c").glob("*/*.[ch]"):
        text = path.read_text()
        assert not re.search(r"\(double \*\)\s*(ckm_center|\w+(->|\.)centers)", text), path
        assert path.stem == "state" or "writable_centers" not in text, path


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ckmeans"):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("ckmeans."))


def test_python_modules_import_only_earlier_ones():
    import graphlib

    order = documented_order("The Python package")
    paths = [path for path in (ROOT / "ckmeans").rglob("*.py") if not path.stem.startswith("__")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    graph = {name: set(imports_of(path)) & set(modules) for name, path in modules.items()}
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle
    for name, imported in graph.items():
        for other in imported:
            assert order[other.split(".")[1]] <= order[name.split(".")[1]], f"{name}: {other}"


def test_only_the_measure_asks_for_a_metric():
    """The estimators have a `metric` parameter of their own, with their originals' values."""
    for path in (ROOT / "ckmeans").rglob("*.py"):
        if path.parent.name not in ("_measure", "sklearn"):
            assert not re.search(r"\.metric (==|!=|in|not in) ", path.read_text()), path


def test_the_folders_of_the_tests_mirror_the_sources():
    for tests, sources in (("core", "src_c"), ("package", "ckmeans")):
        folders = {
            path.relative_to(ROOT / sources).as_posix().lstrip("_")
            for path in (ROOT / sources).glob("**")
        }
        for path in (ROOT / "tests" / tests).rglob("test_*.py"):
            assert path.parent.relative_to(ROOT / "tests" / tests).as_posix() in folders, path
