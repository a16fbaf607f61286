import numpy as np
from matplotlib.text import Text

import smallsphere_jax as ss

Z = np.array([0.0, 0.0, 1.0])
AWKWARD = ["$\\nonsense{$ <b>", "_hidden", "=1+1\x00\n"]


def polar(theta, phi):
    theta, phi = np.broadcast_arrays(theta, phi)
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def rings(radii, n, noise=0.02, seed=0):
    """Rows about the z axis, and the iMS2 distribution that they nearly follow."""
    rng, radii = np.random.default_rng(seed), np.asarray(radii, float)
    modes, shape = rng.uniform(-np.pi, np.pi, len(radii)), (n, len(radii))
    x = polar(rng.normal(radii, noise, shape), rng.vonmises(modes, 5.0, shape))
    kappa0 = 0.5 / (noise * np.sin(radii)) ** 2
    return x, ss.IMS2(Z, polar(radii, modes), kappa0, np.full(len(radii), 5.0))


def coupled():
    return ss.MS2(Z, polar(np.ones(2), 0.0), 50.0, 4.0, np.array([[0, 6.0], [6.0, 0]]))


def texts(ax):
    """Every string in the figure, once it has been laid out."""
    ax.figure.draw_without_rendering()
    return [text.get_text() for text in ax.figure.findobj(Text)]


def offsets(ax):
    return np.concatenate([np.asarray(each.get_offsets()) for each in ax.collections])
