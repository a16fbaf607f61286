"""Clocks, memory, and running one measurement in a process of its own."""

import importlib
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Timed(NamedTuple):
    """A call's answer, its warm time, what its first call took beyond that, and peak memory."""

    answer: Any
    seconds: float
    compile_seconds: float
    megabytes: float


def timed(call: Callable[[], Any], *, repeats: int = 5, per: int = 1) -> Timed:
    """Take the median of warm calls, for each of the `per` items that one call handles."""
    first, answer = once(call)
    count = max(repeats, min(200, int(0.5 / once(call)[0]))) if repeats else 0
    warm = median([once(call)[0] for _ in range(count)] or [first])
    return Timed(answer, warm / per, max(first - warm, 0), peak_megabytes())


def once(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = call()
    if hasattr(answer, "block_until_ready"):
        answer.block_until_ready()
    return time.perf_counter() - start, answer


def peak_megabytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def isolated(measure: Callable[..., T], *arguments: Any, cores: int | None = None) -> T:
    """Run in a new process, in float64, with nothing compiled yet."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, measure, arguments, cores).result()


def _run(measure: Callable[..., T], arguments: tuple[Any, ...], cores: int | None) -> T:
    if cores is not None:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    # Importing is no part of compiling.
    importlib.import_module("smallsphere_jax.estimation")
    return measure(*arguments)


def times(
    measure: Callable[..., tuple[Timed, Timed]], arguments: tuple[Any, ...]
) -> tuple[Timed, float]:
    """Our timing and the peer's time, without the answers, which need not leave the process."""
    ours, peer = measure(*arguments)
    return ours._replace(answer=None), peer.seconds


def require(agrees: Any, what: str) -> None:
    """Times of different answers are not worth comparing."""
    if not agrees:
        raise AssertionError(f"The answers disagree: {what}.")


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def print_row(*cells: str, header: bool = False) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
    if header:
        print("|---" * len(cells) + "|")
