"""Simulated data sets, and the p-values that their statistics give."""

import dataclasses
import operator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from smallsphere_jax._families import Model, Parameters
from smallsphere_jax._numerics import negligible_gain
from smallsphere_jax._runtime import Numbers, each, namespace, on_host, padded_size
from smallsphere_jax.estimation import Request

MIN_RESAMPLES = 19
MAX_RESAMPLES = 10**6
# Each failed refit counts against the result, so a few in a thousand are harmless.
TOLERATED_FAILURES = 0.01
# Data are often simulated from the very key that a test is then given.
_SALT = 0x5A17


@dataclasses.dataclass(frozen=True, eq=False)
class Resampling:
    """How many resamples to make, from which key, and whether to show a progress bar."""

    count: int
    given_key: Array | None
    progress: bool = False

    @property
    def key(self) -> Array:
        """The fixed key is made only if it is used, since that compiles a program."""
        return jax.random.key(0) if self.given_key is None else self.given_key


def make_resampling(resamples: int, key: Array | None, progress: bool = False) -> Resampling:
    """Check a test's `resamples` and `key`. No key means a fixed one."""
    try:
        count = operator.index(resamples)
    except TypeError:
        raise ValueError(f"resamples: got {resamples!r}. Pass a whole number, like 999.") from None
    if count < MIN_RESAMPLES:
        raise ValueError(
            f"resamples: {count} are too few for a p-value to reach 0.05. "
            f"Pass at least {MIN_RESAMPLES}; 999 is usual."
        )
    if count > MAX_RESAMPLES:
        raise ValueError(f"resamples: {count:,} is past the limit. Pass at most {MAX_RESAMPLES:,}.")
    return Resampling(count, None if key is None else _as_key(key), bool(progress))


def resample_key(key: Array, index: Array) -> Array:
    """The key of one resample, which depends neither on their number nor on the mode of calling."""
    return jax.random.fold_in(jax.random.fold_in(key, _SALT), index)


def simulate(
    request: Request, parameters: Parameters, key: Array, indices: Numbers, n: int
) -> Numbers:
    """A data set (n, K, p) from the model for each of the resamples `indices`."""
    size = padded_size(n)
    entries = size * request.components * request.p
    return each(_draw, (request.model, size), indices, key, parameters, entries=entries)[:, :n]


def resampled_pvalue(
    observed: Numbers, resampled: Numbers, failed: Numbers | bool = False
) -> Numbers:
    """(1 + exceedances) / (1 + resamples) for statistics of any shape, against resampled (B,).

    A resample that `failed` (B,), or is NaN, counts as an exceedance. So does a tie.
    """
    xp = namespace(resampled)
    ordered = xp.sort(xp.where(failed | xp.isnan(resampled), xp.inf, resampled))
    rounding = negligible_gain(ordered)
    below = xp.searchsorted(ordered, observed * (1 - xp.sign(observed) * rounding) - rounding)
    pvalue = (1 + len(ordered) - below).astype(ordered.dtype) / (1 + len(ordered))
    return xp.where(xp.isnan(observed), xp.nan, pvalue)[()]


def chi2_pvalue(statistic: Numbers, df: int) -> Numbers:
    """The upper tail of chi-square."""
    return (special if on_host(statistic) else jax.scipy.special).gammaincc(df / 2, statistic / 2)


def _draw(static: tuple[Model, int], index: Array, key: Array, parameters: Parameters) -> Array:
    model, n = static
    return model.sample(resample_key(key, index), parameters, n)


def _as_key(key: object) -> Array:
    if isinstance(key, Array | np.ndarray):
        if key.dtype == jnp.uint32 and key.shape == (2,):
            return jax.random.wrap_key_data(jnp.asarray(key))
        if isinstance(key, Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
            if key.shape == ():
                return key
            raise ValueError(f"key: holds keys of shape {key.shape}. Pass one, or use jax.vmap.")
    raise ValueError(f"key: {key!r} is no JAX random key. Pass one like jax.random.key(0).")
