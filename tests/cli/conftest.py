import pytest

import smallsphere_jax as ss
from smallsphere_jax.cli import main
from tests.cli.support import Run, circle, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Work in a folder with one direction in `one.csv`, and the same over time in `timed.csv`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SMALLSPHERE_TRACEBACK", raising=False)
    write("one.csv", circle(), "hip_x,hip_y,hip_z")
    write("timed.csv", circle(), timed=True)
    return tmp_path


@pytest.fixture
def run(capfd):
    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capfd.readouterr())

    return command


@pytest.fixture
def intercept(monkeypatch):
    """Record what a library function is called with, and stop there, before it compiles."""

    def replace(name):
        calls = []

        def record(*arguments, **keywords):
            calls.append((arguments, keywords))
            raise ValueError("intercepted")

        monkeypatch.setattr(ss, name, record)
        return calls

    return replace
