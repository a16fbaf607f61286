"""What `uncertainty` returns."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from smallsphere_jax._families import Parameters
from smallsphere_jax._runtime import Numbers, is_traced, namespace
from smallsphere_jax._support import check_level
from smallsphere_jax.estimation import (
    FitResult,
    clean_axis,
    component_names,
    request_of,
    summarize,
    to_json,
)
from smallsphere_jax.inference._fisher import f_quantile
from smallsphere_jax.inference._tangents import angle_between
from smallsphere_jax.inference.confidence._notes import Flags, axis_note, parameter_notes

KINDS = {
    "model": "from the model, for independent rows",
    "sandwich": "sandwich, for independent rows",
    "hac": "HAC, for serial frames",
    "bootstrap": "bootstrap, for independent rows",
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Uncertainty:
    """The uncertainty of a fit: a frozen pytree. Angles are in radians.

    Attributes:
        kind: The method that was used: `"sandwich"`, `"model"`, `"hac"` or `"bootstrap"`.
        stderr: Standard errors under the parameters' names, shaped as in the fit. An entry that
            is held, on the boundary or not identified is NaN.
        axis_covariance: Of `mu0`, (p, p) and of rank p − 1. `None` unless an axis was estimated.
        df: The degrees of freedom for Student's t, in an interval of estimate ± t · stderr.
        weak_axis: Whether the axis is weakly identified. `axis_cone` allows for that, but `stderr`
            and `axis_covariance` may then be too small.

    Examples:
        >>> import jax, smallsphere_jax as ss
        >>> x = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0).sample(jax.random.key(0), (50,))
        >>> errors = ss.uncertainty(ss.fit(x, "s2"), x)
        >>> errors.kind, errors.stderr.mu0.shape, errors.notes
        ('sandwich', (3,), ())
    """

    kind: str = dataclasses.field(metadata={"static": True})
    stderr: Parameters
    axis_covariance: Any
    df: Any
    weak_axis: Any
    _result: FitResult = dataclasses.field(repr=False)
    _flags: Flags = dataclasses.field(repr=False)
    # The angles between the fitted axis and those of a bootstrap's refits, in ascending order.
    _angles: Numbers | None = dataclasses.field(default=None, repr=False)

    def axis_cone(self, level: float = 0.95) -> Any:
        """The half-angle of the circular cone about `mu0` that holds the true axis.

        It is π/2, which takes in every axis, if the axis is undetermined.

        Args:
            level: The confidence level.
        """
        check_level(level)
        if (check := self._flags.axis) is None:
            cause = "has no axis" if self._result.mu0 is None else "held its axis fixed"
            raise ValueError(f"result: the fit {cause}, so there is no cone. Read stderr.")
        xp, cone = namespace(self.axis_covariance), self._local_cone(level)
        # The error is in proportion to the circles' radius r, and about an axis δ away the radius
        # may be r + δ. So, as in Fieller's interval, δ solves δ = cone · (r + δ) / r.
        room = xp.maximum(1 - cone / check.radius, xp.finfo(cone.dtype).eps)
        cone = xp.where(check.weak | (self.kind in ("sandwich", "bootstrap")), cone / room, cone)
        return xp.where(check.undetermined, xp.pi / 2, xp.minimum(cone, xp.pi / 2))[()]

    def contains_axis(self, mu0: ArrayLike, level: float = 0.95) -> Any:
        """Whether an axis lies within `axis_cone(level)`.

        Args:
            mu0: A unit vector (p,). Its sign does not matter.
            level: The confidence level.
        """
        cone, axis = self.axis_cone(level), self._result.mu0
        if np.shape(mu0) != axis.shape[-1:]:
            raise ValueError(
                f"mu0: has shape {np.shape(mu0)}. Pass one unit vector of shape {axis.shape[-1:]}."
            )
        if is_traced(cone, mu0):
            return angle_between(jnp.asarray(axis), jnp.asarray(mu0, cone.dtype)) <= cone
        inside = angle_between(np.asarray(axis, np.float64), clean_axis(mu0)) <= np.asarray(cone)
        return inside if inside.ndim else bool(inside)

    @property
    def notes(self) -> tuple[str, ...]:
        """What is on the boundary, not identified or weakly identified, a sentence or two each."""
        return uncertainty_notes(self)

    def summary(self, names: Sequence[str] | None = None) -> str:
        """The fit's table, with standard errors and the cone.

        Args:
            names: The K components' names. The default is numbers from 1.
        """
        notes = uncertainty_notes(self, names)
        rows = [*cone_rows(self), ("Errors (+/-)", KINDS[self.kind])]
        table = summarize(self._result, names, component_errors(self), rows)
        return "\n\n".join([table, *(f"Note: {note}" for note in notes)])

    def _local_cone(self, level: float) -> Numbers:
        """The cone before it is widened."""
        xp = namespace(self.axis_covariance)
        covariance = self._unbiased_covariance
        # The squared angle is a weighted sum of squares, matched to one χ² by two moments.
        total = xp.trace(covariance, axis1=-2, axis2=-1)
        with np.errstate(invalid="ignore"):
            rank = 1 / xp.sum((covariance / total[..., None, None]) ** 2, axis=(-2, -1))
        # The trace of an estimated matrix varies the less for each direction that it spans.
        df = self.df if self.kind == "model" else rank * self.df
        cone = xp.sqrt(total * f_quantile(level, rank, df))
        if self._angles is None:
            return cone
        count = self._angles.shape[-1]
        order = math.ceil(level * (count + 1))
        angle = self._angles[..., min(order, count) - 1]
        angle = angle * xp.sqrt(xp.asarray(self._result.n, angle.dtype) / self.df)
        # At a level that so few refits cannot reach, their covariance stands in.
        return angle if order <= count else xp.maximum(angle, cone)

    @property
    def _unbiased_covariance(self) -> Numbers:
        """`axis_covariance`, allowing for the degrees of freedom that the fit used up."""
        if self.kind == "hac":
            return self.axis_covariance
        xp = namespace(self.axis_covariance)
        factor = xp.asarray(self._result.n, self.df.dtype) / self.df
        return self.axis_covariance * xp.asarray(factor)[..., None, None]


def axis_scatter(errors: Uncertainty, level: float | None) -> tuple[Numbers, Numbers]:
    """The fitted axis and its covariance, which a `level` enlarges as it does the cone."""
    xp, covariance = namespace(errors.df), errors._unbiased_covariance
    if level is not None:
        cone = errors.axis_cone(level)
        cone = xp.where(cone < xp.pi / 2, cone, xp.nan)
        covariance = covariance * (cone / errors._local_cone(level)) ** 2
    return xp.asarray(errors._result.mu0, errors.df.dtype), covariance


def is_undetermined(errors: Uncertainty) -> bool:
    """Whether the 95% cone of one fit takes in every axis."""
    return errors.axis_covariance is not None and bool(errors.axis_cone() >= np.pi / 2)


def cone_rows(errors: Uncertainty) -> list[tuple[str, str]]:
    """A summary's row for the cone, if there is one."""
    if errors.axis_covariance is None:
        return []
    if is_undetermined(errors):
        return [("95% cone", "none: the axis is undetermined")]
    return [("95% cone", f"{np.degrees(errors.axis_cone()):.3g} deg about the axis")]


def component_errors(errors: Uncertainty) -> Parameters:
    """`stderr` in NumPy, with a component axis."""
    return request_of(errors._result).with_components(jax.tree.map(np.asarray, errors.stderr))


def uncertainty_notes(errors: Uncertainty, names: Sequence[str] | None = None) -> tuple[str, ...]:
    """`notes`, with `names` for the components. That of a weak axis comes first."""
    if np.ndim(errors.df) > 0:
        raise ValueError("This holds a batch. Pick one with jax.tree.map(lambda a: a[i], ...).")
    result, flags = errors._result, errors._flags
    component_names(result, names)
    notes = parameter_notes(result, flags, component_errors(errors), names)
    if flags.axis is not None and errors.weak_axis:
        notes.insert(0, axis_note(result, flags.axis, is_undetermined(errors), names))
    return tuple(notes)


def uncertainty_document(errors: Uncertainty) -> dict[str, Any]:
    """The fields under their own names, ready for `json.dumps`."""
    has_cone = errors.axis_covariance is not None
    return {
        "kind": errors.kind,
        "stderr": {name: to_json(value) for name, value in errors.stderr._asdict().items()},
        "level": 0.95,
        "axis_cone": to_json(errors.axis_cone()) if has_cone else None,
        "axis_covariance": to_json(errors.axis_covariance),
        "df": to_json(errors.df),
        "weak_axis": bool(errors.weak_axis),
        "undetermined_axis": is_undetermined(errors),
        "notes": list(errors.notes),
    }
