"""Numerical building blocks: vectors, small linear algebra, Bessel functions and tolerances."""

from smallsphere_jax._numerics._bessel import (
    bessel_ratio as bessel_ratio,
    log_bessel_series as log_bessel_series,
    log_sphere_area as log_sphere_area,
    scaled_log_bessel as scaled_log_bessel,
)
from smallsphere_jax._numerics._floats import (
    Rule as Rule,
    as_floats as as_floats,
    forward_differentiated as forward_differentiated,
    half_turn as half_turn,
    inner_product as inner_product,
    legendre_rule as legendre_rule,
    with_value as with_value,
)
from smallsphere_jax._numerics._geometry import (
    circle_height as circle_height,
    heading as heading,
    horizontal as horizontal,
    is_unit as is_unit,
    lift as lift,
    unit as unit,
    versine as versine,
)
from smallsphere_jax._numerics._implicit import quantile_velocities as quantile_velocities
from smallsphere_jax._numerics._limits import (
    UNIT_TOLERANCE as UNIT_TOLERANCE,
    check_components as check_components,
    check_dimension as check_dimension,
)
from smallsphere_jax._numerics._linalg import (
    UNROLLED as UNROLLED,
    accumulate as accumulate,
    adjugate as adjugate,
    combine as combine,
    eigh as eigh,
    gram as gram,
    inverse_on as inverse_on,
    total as total,
)
from smallsphere_jax._numerics._newton import (
    NewtonState as NewtonState,
    damped_newton as damped_newton,
)
from smallsphere_jax._numerics._quadratic import Quadratic as Quadratic
from smallsphere_jax._numerics._rejection import rejection_sample as rejection_sample
from smallsphere_jax._numerics._shapes import check_axes as check_axes, match_axes as match_axes
from smallsphere_jax._numerics._tolerances import (
    COVERAGE as COVERAGE,
    NORMALIZER_AGREEMENT as NORMALIZER_AGREEMENT,
    accumulated_rounding as accumulated_rounding,
    epsilon as epsilon,
    last_newton_step as last_newton_step,
    least_square_length as least_square_length,
    least_variance as least_variance,
    negligible_gain as negligible_gain,
)
from smallsphere_jax._numerics._unreparameterized import not_reparameterized as not_reparameterized
from smallsphere_jax._numerics._vectors import (
    dot as dot,
    is_short as is_short,
    minus as minus,
    normalized as normalized,
    times as times,
)
