"""The normalizer of the coupled headings, by the best method for their number and dimension."""

import jax
import jax.numpy as jnp
from jax import Array

from smallsphere_jax.kernels._coupled_exponent import Exponent
from smallsphere_jax.kernels._coupled_lattice import (
    TRUNCATION_ERROR,
    has_lattice,
    lattice_log_normalizer,
)
from smallsphere_jax.kernels._coupled_rule import make_rule
from smallsphere_jax.kernels._normalizers import vmf_scaled_log_normalizer

# A reported Monte Carlo error is this many standard errors.
COVERAGE = 4


def is_exact(k: int, d: int) -> bool:
    """Whether the normalizer of K spheres in ℝᵈ is free of Monte Carlo error."""
    return k == 1 or has_lattice(k, d)


@jax.jit
def coupled_log_normalizer(exponent: Exponent) -> tuple[Array, Array]:
    """Log of ∫ exp(exponent) dy, and its error apart from rounding."""
    k, d = exponent.tilt.shape
    zero = jnp.zeros((), exponent.tilt.dtype)
    if k == 1:
        return _one_sphere(exponent.tilt[0]), zero
    if has_lattice(k, d):
        return lattice_log_normalizer(exponent), zero + TRUNCATION_ERROR
    rule = make_rule(exponent)
    return rule.log_normalizer(exponent), COVERAGE * rule.standard_error


def _one_sphere(field: Array) -> Array:
    # The floor leaves a zero field with the right slope and curvature.
    length = jnp.sqrt((field**2).sum() + jnp.finfo(field.dtype).eps)
    return vmf_scaled_log_normalizer(length, p=field.size) + length - field[0]
