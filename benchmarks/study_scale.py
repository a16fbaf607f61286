"""Time and peak memory of a study of 10,000 and of 100,000 S2 fits, saved to a checkpoint.

Each size runs in a fresh process, which compiles first and then runs the study a few times.
The goals are a peak under 2 GB, and at most 11 times the time for 10 times the fits.
"""

import dataclasses
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import smallsphere_jax as ss

SIZES = (10_000, 100_000)
ROUNDS = 5


class Cost(NamedTuple):
    """Seconds, and bytes."""

    compiling: float
    wall: float
    cpu: float
    peak: int


def timed(action: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    action()
    return time.perf_counter() - wall, time.process_time() - cpu


def measure(fits: int) -> Cost:
    """Case (b) of Table 2, fitted by S2 alone."""
    case = ss.studies.paper_study("table2").cases[1]
    case = dataclasses.replace(case, methods={"S2": case.methods["S2"]})
    study = ss.studies.Study("scale", [case])

    def run(repetitions: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            ss.studies.run(study, repetitions=repetitions, checkpoint=folder)

    _, compiling = timed(lambda: run(1))
    walls, cpus = zip(*(timed(lambda: run(fits)) for _ in range(ROUNDS)), strict=True)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Cost(compiling, statistics.median(walls), statistics.median(cpus), peak)


def main() -> None:
    print("| Fits | First call, CPU s | Wall s | CPU s | Peak memory, GB |")
    print("|--:|--:|--:|--:|--:|")
    costs = []
    for fits in SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            costs.append(cost := pool.submit(measure, fits).result())
        print(
            f"| {fits:,} | {cost.compiling:.1f} | {cost.wall:.2f} | {cost.cpu:.2f} "
            f"| {cost.peak / 1e9:.2f} |"
        )
    ratios = (f"{large / small:.1f}" for small, large in zip(*costs, strict=True))
    print(f"| Ratio | {' | '.join(ratios)} |")


if __name__ == "__main__":
    main()
