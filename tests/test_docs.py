"""The examples of the README, the manual and the docstrings."""

import doctest
import importlib
import inspect
import pkgutil
from pathlib import Path

import pytest

import smallsphere_jax as ss
from manual.examples import find_examples, run_page
from manual.store import stored_outputs
from tests.public import public_objects

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if find_examples(page.read_text("utf-8"))
]
MODULES = [module.name for module in pkgutil.walk_packages(ss.__path__, "smallsphere_jax.")]
# Each of these examples compiles a sampler or a test that no other test shares.
SLOW_EXAMPLES = ("smallsphere_jax.models.", "smallsphere_jax.inference.hypotheses.")


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[] if page.parent == ROOT else pytest.mark.slow) for page in PAGES],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_page(page):
    """`make docs` stores outputs only of examples that ran, and only for the code that they ran."""
    outputs = stored_outputs(page) or run_page(page)
    assert len(outputs) == len(find_examples(page.read_text("utf-8")))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name.startswith(SLOW_EXAMPLES) else [])
        for name in MODULES
        if not name.endswith("__main__")
    ],
)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS).failed == 0


def test_the_recipe_for_a_model_is_the_tested_file():
    tested = (ROOT / "tests" / "families" / "test_student_t.py").read_text("utf-8")
    assert tested in (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    assert tested.count("\n") < 100


def test_every_public_function_has_an_example():
    functions = {name: each for name, each in public_objects().items() if callable(each)}
    assert "fit" in functions
    assert [name for name, each in functions.items() if ">>>" not in inspect.getdoc(each)] == []
