"""The penalized MS2 fit of a bent object with more spokes than subjects.

python -m benchmarks.many_spokes [--template FILE] [--repetitions R]
"""

import argparse
import resource
import sys
import time

import jax
import numpy as np

import smallsphere_jax as ss

SUBJECTS, FRESH = 30, 2000


def measure(design, key):
    """The figures of one simulated data set."""
    x, fresh = np.split(np.asarray(design.sample(key, (SUBJECTS + FRESH,))), [SUBJECTS])
    start = time.process_time()
    associated = ss.fit(x, "ms2", penalty="auto")
    seconds = time.process_time() - start
    independent = ss.fit(x, "ims2")
    truth = np.sign(np.outer(design.sigma_h, design.sigma_h))
    pairs = np.triu_indices(len(truth), 1)
    scores = [fit.distribution.log_prob(fresh).mean() for fit in (associated, independent)]
    return {
        "MS2 axis error (deg)": axis_error(associated, design),
        "iMS2 axis error (deg)": axis_error(independent, design),
        "Right signs (%)": 100 * np.mean(np.sign(associated.correlation)[pairs] == truth[pairs]),
        "Fresh score over iMS2 (nats a row)": float(scores[0] - scores[1]),
        "Penalty": associated.penalty,
        "Log-likelihood error (a row)": associated.log_likelihood_error / SUBJECTS,
        "Converged": float(associated.converged),
        "CPU seconds (the first compiles)": seconds,
    }


def axis_error(fit, design):
    return np.degrees(np.arccos(min(abs(fit.mu0 @ design.mu0), 1)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--template", help="an s-rep file; the default is 58 simulated spokes")
    parser.add_argument("--repetitions", type=int, default=10)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    spokes = 58 if arguments.template is None else ss.io.read_srep(arguments.template)
    design = ss.studies.bent_object(spokes)
    runs = []
    for key in jax.random.split(jax.random.key(0), arguments.repetitions):
        runs.append(measure(design, key))
        print(f"{len(runs)}: {runs[-1]}", file=sys.stderr, flush=True)
    print(f"K = {design.event_shape[0]}, n = {SUBJECTS}, {len(runs)} data sets\n")
    print("| Measure | Mean | Least | Greatest |\n|---|---|---|---|")
    for name in runs[0]:
        values = [run[name] for run in runs]
        print(f"| {name} | {np.mean(values):.3g} | {min(values):.3g} | {max(values):.3g} |")
    unit = 1 if sys.platform == "darwin" else 1024
    print(
        f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    main()
