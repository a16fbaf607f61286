"""Kernels of the multivariate von Mises distribution, and of MS2."""

from smallsphere_jax.kernels.torus._checks import (
    is_nearly_log_concave as is_nearly_log_concave,
    resampled as resampled,
    tempered as tempered,
)
from smallsphere_jax.kernels.torus._draws import (
    MAX_ROUNDS as MAX_ROUNDS,
    REPARAMETERIZED_ANGLES as REPARAMETERIZED_ANGLES,
)
from smallsphere_jax.kernels.torus._entropies import (
    mvm_divergence as mvm_divergence,
    mvm_entropy as mvm_entropy,
)
from smallsphere_jax.kernels.torus._ms2 import (
    Associated as Associated,
    check_is_spatial as check_is_spatial,
    ms2_entropy as ms2_entropy,
    ms2_log_density as ms2_log_density,
    ms2_log_normalizer as ms2_log_normalizer,
    ms2_mean as ms2_mean,
    ms2_sample as ms2_sample,
    sine_and_versine_from as sine_and_versine_from,
)
from smallsphere_jax.kernels.torus._mvm import (
    has_one_mode as has_one_mode,
    mvm_log_density as mvm_log_density,
    mvm_log_normalizer as mvm_log_normalizer,
    mvm_sample as mvm_sample,
    scaled_exponent as scaled_exponent,
    wrap as wrap,
)
from smallsphere_jax.kernels.torus._normalizer import (
    EXACT_ANGLES as EXACT_ANGLES,
    error_from_runs as error_from_runs,
    sampled_value_and_gradient as sampled_value_and_gradient,
    torus_rule as torus_rule,
    with_smallest_rule as with_smallest_rule,
)
from smallsphere_jax.kernels.torus._rule import (
    Rule as Rule,
    completed as completed,
    integrate as integrate,
    log_circle_integral as log_circle_integral,
    log_masses as log_masses,
    sine_moments as sine_moments,
)
