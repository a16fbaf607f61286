"""How the time and the memory of a fit grow with its size, and with the number of cores."""

import os

import numpy as np

import smallsphere_jax as ss
from benchmarks.speed.timing import Timed, duration, isolated, print_row, require, timed

BASE = {"sets": 1, "n": 1000, "K": 1, "p": 3}
CASES = [
    *({"n": n} for n in (10_000, 100_000, 1_000_000)),
    *({"K": count} for count in (5, 50, 500)),
    *({"p": p} for p in (3, 30, 300)),
    *({"sets": sets, "n": 50} for sets in (1000, 10_000, 100_000)),
]


def measure(sets: int, n: int, count: int, p: int) -> Timed:
    """iMS2 fits of rows scattered about circles of radius 60°."""
    x = np.random.default_rng(0).normal(size=(sets, n, count, p))
    x[..., 1] += np.sqrt(p / 3)
    x[..., 1:] *= np.sqrt(0.75) / np.linalg.norm(x[..., 1:], axis=-1, keepdims=True)
    x[..., 0] = 0.5 + 0.1 * x[..., 0] / np.sqrt(p)
    x /= np.linalg.norm(x, axis=-1, keepdims=True)
    result = timed(lambda: ss.fit_batch(x, "ims2") if sets > 1 else ss.fit(x[0], "ims2"), repeats=3)
    require(np.all(result.answer.converged), "a fit did not converge")
    return result._replace(answer=None)


def report() -> None:
    print_row("Data sets", "n", "K", "p", "Warm", "Compile", "Peak memory", header=True)
    for case in CASES:
        sizes = (BASE | case).values()
        result = isolated(measure, *sizes)
        print_row(
            *(f"{size:,}" for size in sizes),
            duration(result.seconds),
            f"{result.compile_seconds:.1f} s",
            f"{result.megabytes:.0f} MB",
        )
    if hasattr(os, "sched_setaffinity"):
        one, two = (isolated(measure, 20_000, 50, 1, 3, cores=cores).seconds for cores in (1, 2))
        print(
            f"\n20,000 data sets take {duration(one)} on one core and {duration(two)} on two: "
            f"{one / two:.2f} times as fast."
        )
