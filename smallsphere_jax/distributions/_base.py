"""What every class shares: checked parameters, batch shapes, and the mapping of its kernels."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution
from numpyro.util import find_stack_level

from smallsphere_jax._numerics import as_floats, match_axes, not_reparameterized
from smallsphere_jax._runtime import eager_jit, is_traced
from smallsphere_jax.distributions._arguments import (
    Parameter,
    Values,
    as_array,
    broadcast,
    common_dtype,
    conform,
)

Shape = tuple[int, ...]

# Draws of single directions with up to this many numbers are not worth optimized machine code.
_FEW_ENTRIES = 4096


class KernelDistribution(Distribution):
    """A NumPyro distribution over kernels that take one set of parameters.

    A subclass sets `support` and the class variables below, and passes its parameters to
    `__init__` in the order of `_parameters`, which is also the order of its kernels' arguments.
    Differentiating a draw in a parameter that `reparametrized_params` omits gives a warning.

    The attributes, which are the pytree's leaves, have the full batch shape, and the batch shape
    is read from them, so an instance can enter and leave `jax.vmap`. Kernels are given `_values`,
    the parameters before broadcasting, so work on a shared parameter is done once.
    """

    _parameters: ClassVar[dict[str, Parameter]] = {}
    _event_axes: ClassVar[str] = "p"
    _least_dimension: ClassVar[int] = 3
    _log_density: ClassVar[Callable[..., Array]]  # (x, *parameters)
    _takes_rows: ClassVar[bool] = False  # whether to hand `_log_density` all of x at once
    _sampler: ClassVar[Callable[..., Array]]  # (key, *parameters, shape)
    # Pairs of an attribute and what it was broadcast from. A rebuilt pytree has none.
    _broadcasts: tuple[tuple[Values, Values], ...] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls.arg_constraints = {name: kind.constraint for name, kind in cls._parameters.items()}

    def __init__(self, *values: Any, validate_args: bool | None = None) -> None:
        arrays = {
            name: as_array(name, value)
            for name, value in zip(self._parameters, values, strict=True)
        }
        batch_shape, sizes = self._match_shapes({name: a.shape for name, a in arrays.items()})
        # Values are checked first, since under jit a broadcast would hide concrete ones.
        for name, array in arrays.items():
            setattr(self, name, array)
        event_shape = tuple(sizes[axis] for axis in self._event_axes)
        # Only the caller's own False skips the checks, not NumPyro's global switch.
        checked = validate_args is None or validate_args
        super().__init__((), event_shape, validate_args=checked)
        dtype = common_dtype(list(values))
        for name, kind in self._parameters.items():
            own_axes = tuple(sizes[axis] for axis in kind.axes)
            own_batch = arrays[name].shape[: max(arrays[name].ndim - len(own_axes), 0)]
            value = conform(arrays[name], own_batch + own_axes, dtype)
            if own_batch != batch_shape:
                source, value = value, broadcast(value, batch_shape + own_axes)
                self._broadcasts += ((value, source),)
            setattr(self, name, value)

    @classmethod
    def infer_shapes(cls, *shapes: Shape, **named: Shape) -> tuple[Shape, Shape]:
        """The batch shape and the event shape, from the shapes of the parameters."""
        given = dict(zip(cls._parameters, shapes, strict=False)) | named
        if not cls._parameters:
            raise NotImplementedError(f"{cls.__name__} has no array from which to infer shapes.")
        batch_shape, sizes = cls._match_shapes({name: given[name] for name in cls._parameters})
        return batch_shape, tuple(sizes[axis] for axis in cls._event_axes)

    @property
    def batch_shape(self) -> Shape:
        return np.broadcast_shapes(*_leading_shapes(self._values, self._ranks))

    def validate_args(self, strict: bool = True) -> None:
        """Raise a ValueError for a concrete parameter that is out of range."""
        for name, kind in self._parameters.items():
            value = getattr(self, name)
            if not isinstance(value, jax.core.Tracer):
                kind.check(name, np.asarray(value, np.float64))
            elif strict:
                raise RuntimeError(f"{name} is traced, so its values cannot be validated.")

    def sample(self, key: Array, sample_shape: Sequence[int] = ()) -> Array:
        """Draws of shape `sample_shape + batch_shape + event_shape`."""
        values = dict(zip(self._parameters, self._values, strict=True))
        opaque = {
            name: value
            for name, value in values.items()
            if name not in self.reparametrized_params and isinstance(value, jax.core.Tracer)
        }
        arguments = (values | jax.lax.stop_gradient(opaque)).values()
        few = self._event_axes == "p" and math.prod(self.shape(tuple(sample_shape))) <= _FEW_ENTRIES
        sample = _brief_sample if few and not is_traced(key, values) else _sample
        draws = sample(type(self)._sampler, tuple(sample_shape), self._ranks, key, *arguments)
        return not_reparameterized(draws, type(self).__name__, **opaque)

    def log_prob(self, value: ArrayLike) -> Array:
        """Log-densities of `value`, (..., *event_shape). They are −inf off the support."""
        x = as_array("value", value)
        sizes = dict(zip(self._event_axes, self.event_shape, strict=True))
        leading = match_axes("value", x.shape, self._event_axes, sizes, least=2)
        _broadcast({"value": leading, "the parameters": self.batch_shape})
        log_prob, all_inside = _log_prob(type(self), x, self._values)
        if not isinstance(all_inside, jax.core.Tracer) and not all_inside:
            warnings.warn(
                f"Out-of-support values provided to {type(self).__name__}.log_prob, which gives "
                "them -inf. Values must be finite, directions must have unit length, and "
                "rotation matrices must be orthogonal and not mirrored.",
                stacklevel=find_stack_level(),
            )
        return log_prob

    @classmethod
    def _in_support(cls, x: Array, log_density: Array) -> Array:
        """`support(x)`, where `log_density` is what the kernel gave."""
        return cls.support(x)

    def _map(self, kernel: Callable[..., Any]) -> Any:
        """`kernel(*parameters)` over the batch. It is compiled once, so pass no fresh lambda."""
        return map_batch(kernel, self._ranks, *self._values)

    @property
    def _values(self) -> tuple[Values, ...]:
        """The parameters, each with only the batch axes that it was given."""
        sources = {id(attribute): source for attribute, source in self._broadcasts}
        attributes = [getattr(self, name) for name in self._parameters]
        return tuple(sources.get(id(attribute), attribute) for attribute in attributes)

    @property
    def _ranks(self) -> Shape:
        return tuple(len(kind.axes) for kind in self._parameters.values())

    @classmethod
    def _match_shapes(cls, shapes: dict[str, Shape]) -> tuple[Shape, dict[str, int]]:
        """The batch shape, and the sizes of the axes K and p."""
        sizes: dict[str, int] = {}
        batches = {}
        for name, shape in shapes.items():
            axes = cls._parameters[name].axes
            if axes == "K" and "K" in sizes and shape[-1:] in [(), (1,)]:
                # One concentration may serve all K directions.
                shape = (*shape[:-1], sizes["K"])
            batches[name] = match_axes(name, shape, axes, sizes, least=cls._least_dimension)
        return _broadcast(batches), sizes


@partial(jax.jit, static_argnums=(0, 1))
def map_batch(kernel: Callable[..., Any], ranks: Shape, *arrays: ArrayLike) -> Any:
    """Map a kernel over the broadcast leading axes of arrays whose last `ranks` axes are its own.

    An array is not mapped over an axis that it lacks, so one normalizer serves all the data.
    """
    return _map_leading_axes(kernel, ranks, as_floats(*arrays))


def _map_leading_axes(
    kernel: Callable[..., Any], ranks: Shape, arrays: Sequence[Array], out_axis: int = 0
) -> Any:
    leading = _leading_shapes(arrays, ranks)
    shape = np.broadcast_shapes(*leading)
    leading = [(1,) * (len(shape) - len(own)) + own for own in leading]
    mapped = [[size == full for size, full in zip(own, shape, strict=True)] for own in leading]
    for axis in reversed(range(len(shape))):
        kernel = jax.vmap(kernel, [0 if flags[axis] else None for flags in mapped], out_axis)
    return kernel(
        *(
            a.reshape(tuple(compress(shape, flags)) + a.shape[a.ndim - rank :])
            for a, flags, rank in zip(arrays, mapped, ranks, strict=True)
        )
    )


def _leading_shapes(arrays: Sequence[Values], ranks: Shape) -> list[Shape]:
    return [np.shape(a)[: np.ndim(a) - rank] for a, rank in zip(arrays, ranks, strict=True)]


@partial(jax.jit, static_argnums=0)
def _log_prob(family: Any, x: Array, parameters: tuple[Array, ...]) -> tuple[Array, Array]:
    ranks = (len(family._event_axes), *(len(kind.axes) for kind in family._parameters.values()))
    if family._takes_rows and tuple(a.ndim for a in parameters) == ranks[1:]:
        log_prob = family._log_density(x, *parameters)
    else:
        log_prob = map_batch(family._log_density, ranks, x, *parameters)
    inside = family._in_support(x, log_prob)
    return jnp.where(jnp.broadcast_to(inside, log_prob.shape), log_prob, -jnp.inf), inside.all()


@partial(jax.jit, static_argnums=(0, 1, 2))
def _sample(
    kernel: Callable[..., Array], shape: Shape, ranks: Shape, key: Array, *parameters: Array
) -> Array:
    draw = partial(kernel, shape=shape)
    batch_shape = np.broadcast_shapes(*_leading_shapes(parameters, ranks))
    if not batch_shape:
        return draw(key, *parameters)
    keys = jax.random.split(key, math.prod(batch_shape)).reshape(batch_shape + key.shape)
    return _map_leading_axes(draw, (key.ndim, *ranks), (keys, *parameters), len(shape))


_brief_sample = eager_jit(_sample, static_argnums=(0, 1, 2), brief=True)


def _broadcast(batches: dict[str, Shape]) -> Shape:
    try:
        return np.broadcast_shapes(*batches.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in batches.items())
        raise ValueError(
            f"The batch shapes do not broadcast: {listed}. Give the leading axes equal sizes, or 1."
        ) from None
