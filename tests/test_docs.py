"""The examples of the README, the manual and the docstrings."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import pytest

import smallsphere_jax as ss
from smallsphere_jax.cli import main
from tests.public import public_objects

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]
MODULES = [module.name for module in pkgutil.walk_packages(ss.__path__, "smallsphere_jax.")]


def run_command(line):
    try:
        status = main(shlex.split(line, comments=True)[2:])
    except SystemExit as stop:
        status = stop.code
    assert not status, f"{line} ended with status {status}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("$ smallsphere"):
                run_command(line)


@pytest.mark.parametrize("name", [name for name in MODULES if not name.endswith("__main__")])
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS).failed == 0


def test_every_public_function_has_an_example():
    functions = {name: each for name, each in public_objects().items() if callable(each)}
    assert "fit" in functions
    assert [name for name, each in functions.items() if ">>>" not in inspect.getdoc(each)] == []
