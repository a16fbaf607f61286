"""How far apart the fitted axes of several groups are, given the covariance of each."""

from collections.abc import Sequence
from typing import NamedTuple

from smallsphere_jax._runtime import Numbers, namespace
from smallsphere_jax.inference._fisher import f_quantile, hotelling_tail
from smallsphere_jax.inference._tangents import axis_offset, transported
from smallsphere_jax.inference.confidence._result import Uncertainty, axis_scatter


class Separation(NamedTuple):
    """G axes as `offsets` (G, d) in one tangent plane, with their `covariances` (G, d, d).

    Each covariance is taken as the mean of `terms` (G,) independent outer products.
    """

    offsets: Numbers
    covariances: Numbers
    terms: Numbers

    @classmethod
    def of(cls, groups: Sequence[Uncertainty], level: float | None = None) -> "Separation":
        """In the plane at the mean axis, which for two groups lies on the arc between them.

        With a `level`, each covariance is enlarged as much as that group's cone is.
        """
        xp = namespace(groups[0].df)
        axes, ambient = zip(*(axis_scatter(group, level) for group in groups), strict=True)
        frame = xp.linalg.eigh(xp.stack(axes).T @ xp.stack(axes))[1]
        centre, basis = frame[:, -1], frame[:, :-1]
        bases = xp.stack([transported(basis, centre, axis) for axis in axes])
        offsets = xp.stack([axis_offset(centre, axis, basis) for axis in axes])
        terms = xp.stack([group.df for group in groups])
        return cls(offsets, bases.mT @ xp.stack(ambient) @ bases, terms)

    @property
    def df(self) -> int:
        return (len(self.offsets) - 1) * self.offsets.shape[1]

    def wald(self) -> tuple[Numbers, Numbers]:
        """Wald's statistic for a common axis, and its p-value."""
        xp = self.offsets.__array_namespace__()
        precisions = xp.linalg.inv(self.covariances)
        weighted = xp.einsum("gij,gj->i", precisions, self.offsets)
        apart = self.offsets - xp.linalg.solve(precisions.sum(0), weighted)[None, :]
        statistic = xp.einsum("gi,gij,gj->", apart, precisions, apart)
        return statistic, hotelling_tail(statistic, self.df, self._pooled_terms())

    def interval(self, angle: Numbers, level: float) -> Numbers:
        """For two groups, bounds (2,) on the length of any turn in the confidence ellipse."""
        xp, terms = self.offsets.__array_namespace__(), self._pooled_terms()
        spare = terms - self.df + 1
        ellipse = self.covariances.sum(0) * f_quantile(level, self.df, spare)
        ellipse = ellipse * self.df * terms / spare
        turn = (self.offsets[1] - self.offsets[0]) / xp.where(angle > 0, angle, 1)
        along = xp.sqrt(turn @ ellipse @ turn)
        high = xp.sqrt(angle**2 + 2 * angle * along + xp.linalg.norm(ellipse))
        # An undetermined axis has a NaN covariance, and leaves every angle open.
        return xp.stack([xp.fmax(angle - along, 0), xp.fmin(high, xp.pi / 2)])

    def _pooled_terms(self) -> Numbers:
        """The terms of the one Wishart matrix that varies as much as the contrasts' covariance."""
        xp = self.offsets.__array_namespace__()
        precisions = xp.linalg.inv(self.covariances)
        identity = xp.eye(self.offsets.shape[1], dtype=precisions.dtype)
        fractions = identity[None] - xp.linalg.inv(precisions.sum(0))[None] @ precisions
        variances = (
            xp.einsum("gij,gji->g", fractions, fractions) + xp.einsum("gii->g", fractions) ** 2
        )
        return self.df * (self.df + 1) / xp.sum(variances / self.terms)
