"""Levels and coverage of the default tests and cone, on rows drawn from real data.

Each recording is taken as a population. Its own fitted axis is then the truth, and rows drawn from
it with replacement are independent. The hippocampi are split at random into halves, for the
common-axis test, and resampled for the rest.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import smallsphere_jax as ss

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
# The names that the manual gives the knees, and their files.
KNEES = {"A": "knee_walk", "B": "knee_subject01", "C": "knee_gaps", "D": "knee_bmclab"}
LEVEL = 0.05
COLUMNS = [
    "Data",
    "n",
    "Repetitions",
    "Axis rejected",
    "Common axis rejected",
    "Cone covers",
    "Undetermined",
    "Median cone",
    "χ² rejects the axis",
    "χ² rejects a common axis",
    "Not converged",
]


def population(folder: Path, name: str, components: int | None) -> np.ndarray:
    if name == "hippocampi":
        x = np.load(folder / "srep" / "hippocampi.npy").astype(float)
    else:
        x = ss.io.read_directions(folder / "gait" / f"{KNEES[name]}.csv")
    x = x[:, :components]
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


def by_chi2(test: ss.TestResult) -> bool:
    """Whether the likelihood ratio of the test's own fits would reject."""
    null, alternative = (
        sum(fit.log_likelihood for fit in (fits if isinstance(fits, tuple) else [fits]))
        for fits in (test.null, test.alternative)
    )
    return stats.chi2.sf(2 * (alternative - null), test.df) <= LEVEL


def trial(x: np.ndarray, groups: list[np.ndarray], truth: np.ndarray, model: str) -> list[float]:
    """A test that did not converge counts by its p-value, and a fit with no cone as a miss."""
    axis, common = ss.axis_test(x, truth, model), ss.common_axis_test(groups, model)
    cone = ss.uncertainty(axis.alternative, x).axis_cone() if axis.alternative.converged else 0
    covered = np.arccos(min(abs(axis.alternative.mu0 @ truth), 1)) <= cone
    rejected = axis.pvalue <= LEVEL, common.pvalue <= LEVEL
    failed = not (axis.converged and common.converged)
    return [*rejected, covered, cone == np.pi / 2, cone, by_chi2(axis), by_chi2(common), failed]


def print_row(label: str, n: int, trials: list[list[float]]) -> None:
    cells = [f"{rate:.1%}" for rate in np.mean(trials, axis=0)]
    cells[4] = f"{np.degrees(np.median(np.array(trials)[:, 4])):.1f}°"
    print(f"| {label} | {n} | {len(trials)} | {' | '.join(cells)} |", flush=True)


def measure(name: str, rows: np.ndarray, model: str, sizes: list[int], repetitions: int) -> None:
    truth = ss.fit(rows, model).mu0
    halves = name == "hippocampi"
    for n in [len(rows) // 2] if halves else sizes:
        rng, trials = np.random.default_rng([n, len(rows)]), []
        for _ in range(repetitions):
            x, y = rng.choice(rows, (2, n))
            groups = np.array_split(rng.permutation(rows), 2) if halves else [x, y]
            trials.append(trial(x, groups, truth, model))
        print_row(name, n, trials)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real_levels", description=__doc__)
    names = [*KNEES, "hippocampi"]
    parser.add_argument("--model", default="ims2", help="any model with an axis")
    parser.add_argument("--data", nargs="+", choices=names, default=names)
    parser.add_argument("--components", type=int, help="keep only the first so many directions")
    parser.add_argument("--sizes", nargs="+", type=int, default=[30, 120], help="n for the knees")
    parser.add_argument("--repetitions", type=int, default=1000)
    parser.add_argument("--folder", type=Path, default=SHARED, help="which holds gait/ and srep/")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"--folder: {arguments.folder} does not exist.")
    warnings.simplefilter("ignore")
    print(f"| {' | '.join(COLUMNS)} |\n|---|{'--:|' * (len(COLUMNS) - 1)}")
    for name in arguments.data:
        rows = population(arguments.folder, name, arguments.components)
        measure(name, rows, arguments.model, arguments.sizes, arguments.repetitions)


if __name__ == "__main__":
    main()
