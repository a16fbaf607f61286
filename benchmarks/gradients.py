"""What a gradient adds to each log-likelihood. Run `python -m benchmarks.gradients`.

The gradient is taken in every parameter, on simulated rows, in float64. The two programs take
turns, and each is timed by the median of its CPU time.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import smallsphere_jax as ss
from benchmarks.speed.timing import duration, print_row

GOAL = 5.0


def models() -> Iterator[tuple[str, Any]]:
    axis, turns = np.eye(3)[2], np.arange(5.0)
    modes = np.stack([0.8 * np.cos(turns), 0.8 * np.sin(turns), np.full(5, 0.6)], axis=-1)
    lam = 2 * (1 - np.eye(5))
    yield "vMF", ss.VonMisesFisher(modes[0], 10.0)
    yield "vMF, p = 100", ss.VonMisesFisher(np.full(100, 0.1), 10.0)
    yield "Bingham–Mardia", ss.BinghamMardia(axis, 0.6, 100.0)
    yield "S1", ss.S1(axis, modes[0], 100.0, 10.0)
    yield "S2", ss.S2(axis, modes[0], 100.0, 10.0)
    yield "iMS1, K = 5", ss.IMS1(axis, modes, 100.0, 10.0)
    yield "iMS2, K = 5", ss.IMS2(axis, modes, 100.0, 10.0)
    for k in (2, 5):
        own = lam[:k, :k]
        coupling = np.multiply.outer(own, np.eye(3))
        yield f"Multivariate von Mises, K = {k}", ss.MultivariateVonMises(turns[:k], 10.0, own)
        yield f"MS2, K = {k}", ss.MS2(axis, modes[:k], 100.0, 10.0, own)
        yield f"GMS2, K = {k}", ss.GMS2(axis, modes[:k], 100.0, 10.0, coupling)


def log_likelihood(distribution: Any, x: jax.Array) -> jax.Array:
    return distribution.log_prob(x).sum()


def cpu_seconds(programs: list[Callable[..., Any]], *arguments: Any) -> np.ndarray:
    def once(program: Callable[..., Any]) -> float:
        start = time.process_time()
        jax.block_until_ready(program(*arguments))
        return time.process_time() - start

    for program in programs:
        once(program)
    repeats = int(np.clip(0.3 / max(once(programs[-1]), 1e-6), 5, 200))
    return np.median([[once(program) for program in programs] for _ in range(repeats)], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1000])
    parser.add_argument("--only", nargs="+", default=[""], help="the starts of the models' labels")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    programs = [jax.jit(log_likelihood), jax.jit(jax.value_and_grad(log_likelihood))]
    rng = np.random.default_rng(0)
    print_row("Model", "n", "Value", "With gradient", "Ratio", f"At most {GOAL:g}", header=True)
    for label, distribution in models():
        for n in options.rows if label.startswith(tuple(options.only)) else []:
            x = rng.normal(size=(n, *distribution.event_shape))
            x /= np.linalg.norm(x, axis=-1, keepdims=True)
            value, both = cpu_seconds(programs, *jax.device_put((distribution, x)))
            ratio = both / value
            verdict = "yes" if ratio <= GOAL else "no"
            print_row(label, str(n), duration(value), duration(both), f"{ratio:.1f}", verdict)


if __name__ == "__main__":
    main()
