"""What a user waits for, beside the time that Python takes to import JAX, NumPyro and optax."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import smallsphere_jax as ss
from benchmarks.speed.timing import Timed, peak_megabytes, require, timed

COMMAND = str(Path(sys.executable).with_name("smallsphere"))


def warm_ms2(knee: Path) -> tuple[Timed, Timed]:
    x = ss.io.read_directions(knee)
    ours = timed(lambda: ss.fit(x, "ms2"), repeats=3)
    require(ours.answer.converged, "the fit did not converge")
    return ours, _imports()


def command(knee: Path, earlier_runs: int) -> tuple[Timed, Timed]:
    arguments = (COMMAND, "fit", str(knee), "--model", "ms2", "--json")
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(earlier_runs):
            _run(*arguments, cache=cache)
        ours = timed(lambda: _run(*arguments, cache=cache), repeats=0)
    require(json.loads(ours.answer)["converged"], "the fit did not converge")
    # The peak is the greatest of all runs, so it says nothing of a later one.
    peak = float("nan") if earlier_runs else peak_megabytes(resource.RUSAGE_CHILDREN)
    return ours._replace(megabytes=peak), _imports()


def help_text() -> tuple[Timed, Timed]:
    ours = timed(lambda: _run(COMMAND, "--help"))
    return ours._replace(compile_seconds=0, megabytes=float("nan")), _imports()


def _imports() -> Timed:
    return timed(lambda: _run(sys.executable, "-c", "import jax, numpyro, optax"), repeats=3)


def _run(*arguments: str, cache: str | None = None) -> str:
    environment = {name: value for name, value in os.environ.items() if "JAX" not in name}
    if cache is not None:
        environment["XDG_CACHE_HOME"] = cache
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True)
    return done.stdout
