import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import smallsphere_jax as ss


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return Figure(figsize=(5.2, 4.8), layout="constrained").subplots()


@pytest.fixture(scope="session")
def knee():
    """Rows (50, 3, 3) of which the last two components turn together, and their iMS2 fit."""
    rng = np.random.default_rng(0)
    theta = np.radians([40, 80, 120]) + rng.normal(0, 0.02, (50, 3))
    phi = rng.normal(0, 0.5, (50, 2))[:, [0, 1, 1]] + rng.normal([0, 1, 2], 0.1, (50, 3))
    x = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    return x, ss.fit(x, "ims2")


@pytest.fixture(scope="session")
def spread(knee):
    return ss.uncertainty(knee[1], knee[0])


@pytest.fixture(scope="session")
def batch(knee):
    return jax.tree.map(lambda leaf: np.stack([leaf, leaf]), knee[1])
