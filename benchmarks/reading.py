"""Reading a clean CSV, beside `numpy.loadtxt`, at a tenth of a million rows and at a million.

Times are CPU seconds, the least of three runs. Memory is the peak that `tracemalloc` sees.
"""

import functools
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from smallsphere_jax.io import read_directions

SIZES = (100_000, 1_000_000)
# The header, and whether a time comes before the directions.
LAYOUTS = {"x,y,z": False, "time,x,y,z": True, "time,x1,y1,z1,x2,y2,z2": True}


def write(path: Path, header: str, timed: bool, rows: int) -> np.ndarray:
    """Write random directions with nine decimals, and return them."""
    x = np.random.default_rng(0).normal(size=(rows, header.count("x"), 3))
    x /= np.linalg.norm(x, axis=-1, keepdims=True)
    columns = [np.arange(rows)[:, None] / 100] * timed + [x.reshape(rows, -1)]
    np.savetxt(path, np.hstack(columns), "%.9f", ",", header=header, comments="")
    return x


def seconds(read: Callable[[], object]) -> float:
    return min(timeit.repeat(read, timer=time.process_time, number=1, repeat=3))


def megabytes(read: Callable[[], object]) -> float:
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print("| Columns | Rows | File (MB) | Time (s) | `loadtxt` (s) | Ratio | Peak (MB) |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "directions.csv")
        read = functools.partial(read_directions, path)
        for header, timed in LAYOUTS.items():
            for rows in SIZES:
                written = write(path, header, timed, rows)
                np.testing.assert_allclose(read(), written, rtol=0, atol=1e-8)
                ours = seconds(read)
                peer = seconds(lambda: np.loadtxt(path, delimiter=",", skiprows=1))
                print(
                    f"| `{header}` | {rows:,} | {path.stat().st_size / 1e6:.0f} | {ours:.2f} "
                    f"| {peer:.2f} | {ours / peer:.1f} | {megabytes(read):.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
