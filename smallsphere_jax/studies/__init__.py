"""Simulation studies: designs, losses, a runner that resumes, and the paper's own studies."""

from smallsphere_jax.studies._designs import SignalPlusNoise, bent_object
from smallsphere_jax.studies._losses import angular_product_error, axis_error

__all__ = ["SignalPlusNoise", "angular_product_error", "axis_error", "bent_object"]
