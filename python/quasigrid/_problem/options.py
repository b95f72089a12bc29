"""The options that steer a study."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Bools, Floats, one_of, whole_number
from .._base.labels import as_dict
from .._base.stored import Header, Json
from . import per_output
from .breaks import Breaks, checked_breaks
from .inputs import Inputs
from .levels import Threshold, checked_threshold, levels_by_output
from .outputs import Outputs
from .spaces import UNLIMITED

FIT_RTOL, LEARN_RTOL = 1e-6, 1e-3


class Strategy(StrEnum):
    AUTO = "auto"
    CURVED = "curved"
    TOTAL = "total"
    LEARNED = "learned"


class Coefficients(StrEnum):
    LEGENDRE = "legendre"
    SURPLUS = "surplus"


class OnFailure(StrEnum):
    RAISE = "raise"
    FILL = "fill"


class Options(NamedTuple):
    """What steers a study, with the defaults of `fit`, which explains each. Files keep them."""

    budget: int = 1000
    rtol: per_output.Tolerance = FIT_RTOL
    atol: per_output.Tolerance = 0.0
    strategy: Strategy = Strategy.AUTO
    coefficients: Coefficients | None = None
    #: One limit per input, once `changed` has seen the inputs.
    max_degree: tuple[int, ...] = ()
    batch_size: int | None = None
    retries: int = 0
    on_failure: OnFailure = OnFailure.RAISE
    seed: int = 0
    model_id: str | None = None
    #: None lets `learn` find it.
    noise: per_output.Noise | None = None
    keywords: bool = False
    #: "float" or "complex".
    dtype: str = "float"
    #: For ``s[name]``: what to take if the model returns a dict.
    output_name: str | None = None
    #: For `learn`: the level near which its runs are spent.
    threshold: Threshold = None
    breaks: Breaks = None

    @property
    def has_tolerance(self) -> bool:
        return per_output.is_positive(self.rtol) or per_output.is_positive(self.atol)

    @property
    def allows_complex(self) -> bool:
        return self.dtype == "complex"

    def tolerances(self, outputs: Outputs) -> tuple[Floats, Floats]:
        """`rtol` and `atol` for each column. An output that a dict leaves out has the default."""
        return (
            per_output.tolerance_by_column("rtol", self.rtol, self._default_rtol, outputs),
            per_output.tolerance_by_column("atol", self.atol, 0.0, outputs),
        )

    def core_tolerances(
        self, outputs: Outputs
    ) -> tuple[float, float] | tuple[Floats, Floats, Bools, Floats]:
        if (
            isinstance(self.rtol, dict)
            or isinstance(self.atol, dict)
            or outputs.plain_shape is None
        ):
            sizes = [part.size for part in outputs.parts]
            return *self.tolerances(outputs), outputs.is_imaginary, 1 / np.repeat(sizes, sizes)
        return self.rtol, self.atol

    def noises(self, outputs: Outputs) -> Floats | None:
        """The standard deviation of the noise in each column, if it was given."""
        return None if self.noise is None else per_output.noise_by_column(self.noise, outputs)

    def check(self, outputs: Outputs | None) -> None:
        """Refuse names and sizes that do not fit the outputs, once those are known."""
        if outputs is not None:
            self.core_tolerances(outputs)
            self.noises(outputs)
            if self.threshold is not None:
                levels_by_output("threshold", self.threshold, outputs)

    def for_output(self, name: str, is_complex: bool = False) -> Options:
        """The options of ``s[name]``."""
        return self._replace(
            rtol=per_output.tolerance_of(name, self.rtol, self._default_rtol),
            atol=per_output.tolerance_of(name, self.atol, 0.0),
            noise=self.noise.get(name) if isinstance(self.noise, dict) else self.noise,
            dtype="complex" if is_complex else "float",
            output_name=name,
            threshold=self.threshold.get(name)
            if isinstance(self.threshold, dict)
            else self.threshold,
        )

    @property
    def _default_rtol(self) -> float:
        return (LEARN_RTOL if self.is_learned else FIT_RTOL) if self.has_tolerance else 0.0

    @property
    def is_learned(self) -> bool:
        return self.strategy is Strategy.LEARNED

    @staticmethod
    def new(inputs: Inputs, given: Mapping[str, Any]) -> Options:
        """The `given` options, and for the rest the defaults of their strategy."""
        strategy = one_of("strategy", given.get("strategy", Strategy.AUTO), Strategy)
        return (LEARN_DEFAULTS if strategy is Strategy.LEARNED else Options()).changed(
            inputs, given
        )

    def changed(self, inputs: Inputs, changes: Mapping[str, Any]) -> Options:
        """These options with the user's `changes`, or an error that names a bad one."""
        if unknown := set(changes) - set(self._fields):
            raise TypeError(f"unknown option {unknown.pop()!r}")
        given = self._asdict() | {"max_degree": self.max_degree or None} | dict(changes)
        coefficients, batch_size = given["coefficients"], given["batch_size"]
        options = Options(
            budget=whole_number("budget", given["budget"], least=1),
            rtol=per_output.checked_tolerance("rtol", given["rtol"]),
            atol=per_output.checked_tolerance("atol", given["atol"]),
            strategy=one_of("strategy", given["strategy"], Strategy),
            coefficients=(
                None if coefficients is None else one_of("coefficients", coefficients, Coefficients)
            ),
            max_degree=tuple(_max_degrees(given["max_degree"], inputs)),
            batch_size=None if batch_size is None else whole_number("batch_size", batch_size, 1),
            retries=whole_number("retries", given["retries"], least=0),
            on_failure=one_of("on_failure", given["on_failure"], OnFailure),
            seed=whole_number("seed", given["seed"], least=0) % 2**63,
            model_id=checked_model_id(given["model_id"]),
            noise=per_output.checked_noise(given["noise"]),
            keywords=bool(given["keywords"]),
            dtype=checked_dtype(given["dtype"]),
            breaks=checked_breaks(given["breaks"], inputs),
            output_name=None if given["output_name"] is None else str(given["output_name"]),
            threshold=checked_threshold(given["threshold"]),
        )
        if options.is_learned != self.is_learned:
            raise ValueError(
                f"the runs so far are of strategy {self.strategy.value!r}, which cannot change to "
                f"{options.strategy.value!r}. To reuse the runs of any surrogate, pass it to learn "
                "as data, with a checkpoint of its own"
            )
        if options.is_learned:
            refuse_for_learn(
                coefficients=options.coefficients, max_degree=min(options.max_degree) < UNLIMITED
            )
        elif options.noise is not None:
            raise TypeError("noise is an option of learn: a grid interpolates its runs")
        elif options.threshold is not None:
            raise TypeError(
                "threshold is an option of learn, and of a Study with strategy='learned': a grid "
                "cannot choose where its runs go. Pass its surrogate to learn as data"
            )
        elif options.breaks is not None:
            raise TypeError("breaks is an option of learn: a grid is one polynomial")
        return options

    def stored(self) -> Header:
        """Plain data, for `from_stored`."""
        return {name: _plain(value) for name, value in self._asdict().items()}

    @staticmethod
    def from_stored(inputs: Inputs, data: Json) -> Options:
        """The options of a file or pickle. The first release pickled them as a tuple."""
        if isinstance(data, tuple):
            data = dict(zip(IF_NOT_STORED, data, strict=False))
        return Options.new(inputs, IF_NOT_STORED | data)


LEARN_DEFAULTS = Options(budget=300, rtol=LEARN_RTOL, strategy=Strategy.LEARNED)

#: What an option was for a file that does not name it. A file goes on as it was made, so these
#: never follow a change of the defaults, and a new option is added with its earlier behaviour.
IF_NOT_STORED: Header = {
    "budget": 1000,
    "rtol": 1e-6,
    "atol": 0.0,
    "strategy": "auto",
    "coefficients": None,
    "max_degree": None,
    "batch_size": None,
    "retries": 0,
    "on_failure": "raise",
    "seed": 0,
    "model_id": None,
    "noise": None,
    "keywords": False,
    "dtype": "float",
    "output_name": None,
    "threshold": None,
    "breaks": None,
}


def checked_model_id(value: Any) -> str | None:
    if not isinstance(value, str | None):
        raise TypeError(f"model_id must be a string, not {value!r:.60}")
    return value


def refuse_for_learn(**is_given: object) -> None:
    for name in filter(is_given.__getitem__, is_given):
        raise TypeError(f"{name} is an option of fit: learn chooses its own points and terms")


def checked_dtype(value: Any) -> str:
    kind = ""
    with contextlib.suppress(TypeError, ValueError):
        kind = np.dtype(value).kind
    if kind not in ("f", "c"):
        raise TypeError(f"dtype must be float or complex, not {value!r:.60}")
    return "complex" if kind == "c" else "float"


def _plain(value: Any) -> Json:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return list(value)
    return str(value) if isinstance(value, StrEnum) else value


def _max_degrees(limits: Any, inputs: Inputs) -> list[int]:
    if isinstance(limits := as_dict(limits), Mapping):
        if unknown := set(limits) - set(inputs.names):
            raise ValueError(f"max_degree names {unknown.pop()!r}, which is not an input")
        limits = [limits.get(name) for name in inputs.names]
    elif not isinstance(limits, list | tuple) and np.ndim(limits) == 0:
        return [_max_degree("max_degree", limits)] * len(inputs)
    if len(limits) != len(inputs):
        raise ValueError(f"max_degree has {len(limits)} entries for {len(inputs)} inputs")
    named = zip(inputs.names, limits, strict=True)
    return [_max_degree(f"max_degree of input {name!r}", limit) for name, limit in named]


def _max_degree(name: str, limit: Any) -> int:
    return UNLIMITED if limit is None else min(whole_number(name, limit, least=0), UNLIMITED)
