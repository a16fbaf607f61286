"""Data for the tests of fitting, made without the library's own samplers."""

import json
from pathlib import Path

import numpy as np
from scipy import stats

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "fits.json").read_text())


def simulate(seed, n=50, kappa0=100.0, kappa1=1.0, nu=0.5, batch=()):
    """iMS2 rows about a random axis in ℝ³, and that axis. Scalar parameters give no K axis."""
    rng = np.random.default_rng(seed)
    kappa0, kappa1, nu = np.broadcast_arrays(kappa0, kappa1, nu)
    shape, scale = (*batch, n, *nu.shape), (2 * kappa0) ** -0.5
    s = stats.truncnorm.rvs(
        (-1 - nu) / scale, (1 - nu) / scale, nu, scale, size=shape, random_state=rng
    )
    phi = rng.vonmises(np.arange(nu.size).reshape(nu.shape) * 1.3, kappa1, shape)
    radius = np.sqrt((1 - s) * (1 + s))
    frame = stats.special_ortho_group.rvs(3, random_state=rng)
    return np.stack([radius * np.cos(phi), radius * np.sin(phi), s], -1) @ frame, frame[2]


def knee(shared_data, name):
    """The directions (n, K, 3) of a file such as "gait/knee_walk.csv"."""
    table = np.loadtxt(shared_data / name, delimiter=",", skiprows=1)[:, 1:]
    return table.reshape(len(table), -1, 3)


def degrees_between(a, b):
    """The angle between two axes, whatever their signs."""
    a, b = np.asarray(a, float), np.asarray(b, float)
    cosine = np.sum(a * b, -1)
    sine = np.linalg.norm(a - cosine[..., None] * b, axis=-1)
    return np.degrees(np.arctan2(sine, np.abs(cosine)))
