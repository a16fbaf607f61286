"""Fisher's F distribution: by SciPy for NumPy arguments, and traceable for JAX's."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import betainc
from scipy import special

from smallsphere_jax._runtime import Numbers

# Past this JAX's incomplete beta function loses float32's digits, and F has all but settled.
_LARGEST_DENOMINATOR = 2000


def f_tail(value: Numbers, numerator: Numbers | int, denominator: Numbers) -> Numbers:
    """The probability of exceeding `value`."""
    if not _any_jax(value, numerator, denominator):
        return special.fdtrc(numerator, denominator, value)
    denominator = jnp.minimum(denominator, _LARGEST_DENOMINATOR)
    return betainc(denominator / 2, numerator / 2, denominator / (denominator + numerator * value))


def f_quantile(level: float, numerator: Numbers | int, denominator: Numbers) -> Numbers:
    """The value that is exceeded with probability 1 − `level`."""
    if not _any_jax(numerator, denominator):
        return special.fdtri(numerator, denominator, level)

    def halve(_: int, bracket: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        middle, reach = bracket
        above = f_tail(jnp.exp(middle), numerator, denominator) > 1 - level
        return jnp.where(above, middle + reach, middle - reach), reach / 2

    zero = 0.0 * (numerator + denominator)
    return jnp.exp(lax.fori_loop(0, 32, halve, (zero, zero + 16))[0])


def hotelling_tail(wald: Numbers, tested: int, terms: Numbers) -> Numbers:
    """The p-value of a Wald statistic whose covariance is the mean of `terms` outer products."""
    spare = terms - tested + 1
    return f_tail(wald * spare / (terms * tested), tested, spare)


def _any_jax(*values: object) -> bool:
    return any(isinstance(value, jax.Array) for value in values)
