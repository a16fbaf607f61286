"""What a study simulates, and what it measures."""

import dataclasses
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

Method = Callable[[Array, Array, Any], Mapping[str, ArrayLike]]
Label = str | int | float | bool

COLUMNS = ("n", "method", "measure", "mean", "stderr", "sd", "repetitions", "failures")
PUBLISHED_COLUMNS = ("paper", "paper_sd")
# Numbers in the data of one block: enough to vectorize over, few enough to stay in the cache.
_BLOCK_ENTRIES = 2**15
_WIDEST_DEFAULT = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Case:
    """One setting of a study: a design, a sample size, and the methods applied to each sample.

    A method is a traceable function `(key, x, truth)` of one sample `x`, (n, *event_shape), to a
    dict of scalars, its measures. All methods of a case get the same sample and key. A repetition
    fails if a measure is not finite, or if the dict has a false `"converged"`.

    Cases that share a method, and the shapes of `x` and `truth`, share its compiled program.

    Attributes:
        design: Any NumPyro distribution without batch axes.
        n: The sample size.
        methods: The methods, by name.
        labels: Strings and numbers that tell this case's rows from the others'.
        truth: A pytree of arrays for the methods. By default, the design.
        published: `{(method, measure): (mean, sd)}`, shown beside the results. `sd` may be None.

    Examples:
        >>> import smallsphere_jax as ss
        >>> def height(key, x, design):
        ...     return {"bias": (x @ design.mu0).mean() - design.nu}
        >>> design = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0)
        >>> ss.studies.Case(design, 50, {"mean": height}, {"kappa0": 100}).labels
        {'kappa0': 100}
    """

    design: Distribution
    n: int
    methods: Mapping[str, Method]
    labels: Mapping[str, Label] = dataclasses.field(default_factory=dict)
    truth: Any = None
    published: Mapping[tuple[str, str], tuple[float, float | None]] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.design, Distribution):
            raise ValueError(
                f"design: is a {type(self.design).__name__}. Pass a distribution, such as ss.S2."
            )
        if self.design.batch_shape:
            raise ValueError(
                f"design: has batch shape {self.design.batch_shape}. Make a case of each setting, "
                "or join the batch into one event with to_event()."
            )
        methods = self.methods if isinstance(self.methods, Mapping) else {}
        if not methods or not all(isinstance(k, str) and callable(f) for k, f in methods.items()):
            raise ValueError("methods: pass a dict from names to functions of (key, x, truth).")
        labels = _plain_labels("labels", self.labels)
        if taken := [name for name in labels if name in COLUMNS + PUBLISHED_COLUMNS]:
            raise ValueError(f"labels: every row has a column {taken[0]!r}. Choose another name.")
        vars(self).update(n=whole_number("n", self.n), methods=dict(methods), labels=labels)


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """Named cases, for `run` to repeat.

    Attributes:
        name: Its name, which a checkpoint records.
        cases: Cases that differ in their labels or their n.
        description: One line, for the summary.
        settings: Strings and numbers that the methods depend on, such as a count of resamples.
            The summary prints them, and a checkpoint records them.
        width: How many repetitions a device computes side by side, which changes the results
            only by rounding. The default, at most 64, suits a CPU. Choose fewer if a method
            resamples, and thousands for a GPU.

    Examples:
        >>> import smallsphere_jax as ss
        >>> methods = {"mean": lambda key, x, design: {"height": (x @ design.mu0).mean()}}
        >>> design = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0)
        >>> study = ss.studies.Study("heights", [ss.studies.Case(design, 50, methods)])
        >>> len(study.cases)
        1
    """

    name: str
    cases: Sequence[Case]
    description: str = ""
    settings: Mapping[str, Label] = dataclasses.field(default_factory=dict)
    width: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise ValueError(f"name: is a {type(self.name).__name__}. Pass a string.")
        cases = tuple(self.cases) if hasattr(self.cases, "__iter__") else ()
        if not cases or not all(isinstance(case, Case) for case in cases):
            raise ValueError("cases: pass a list of at least one studies.Case.")
        if len({(case.n, frozenset(case.labels.items())) for case in cases}) < len(cases):
            raise ValueError("cases: two have the same n and labels. Label them differently.")
        width = None if self.width is None else whole_number("width", self.width)
        settings = _plain_labels("settings", self.settings)
        vars(self).update(cases=cases, settings=settings, width=width)


def block_width(study: Study) -> int:
    """The study's width, or the largest power of two that suits its largest sample."""
    entries = max(case.n * math.prod(case.design.event_shape) for case in study.cases)
    fitting = min(max(_BLOCK_ENTRIES // entries, 1), _WIDEST_DEFAULT)
    return study.width or 1 << fitting.bit_length() - 1


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**31 - 1) -> int:
    """`value` as an int, or a ValueError."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name}: {value!r} is no integer. Pass one from {least} to {most:,}.")
    if not least <= value <= most:
        raise ValueError(f"{name}: {value} is out of range. Pass one from {least} to {most:,}.")
    return operator.index(value)


def _plain_labels(name: str, labels: Any) -> dict[str, Label]:
    """Python's own scalars, which JSON and a checkpoint hold exactly."""
    if not isinstance(labels, Mapping):
        raise ValueError(f"{name}: is a {type(labels).__name__}. Pass a dict.")
    plain = {k: v.item() if getattr(v, "shape", None) == () else v for k, v in labels.items()}
    for key, value in plain.items():
        valid = isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value))
        if not (isinstance(key, str) and valid):
            raise ValueError(
                f"{name}: has {key!r}: {value!r}. Map strings to strings or finite numbers."
            )
    return plain
