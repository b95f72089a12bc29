"""Every option of a study, declared once. `fit` and `learn` explain each."""

# No `from __future__ import annotations`: the declarations are read from the annotations.

import os
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

import numpy as np

from .._base.arguments import Bools, Floats, one_of
from .._base.stored import Header, Json
from . import per_output
from .breaks import Breaks, checked_breaks
from .declarations import (
    ONLY_FIT,
    Only,
    Option,
    by,
    checked,
    declared_in,
    member,
    only_learn,
    optional,
    refuse_foreign,
    whole,
    with_inputs,
)
from .goals import check_goal, checked_goal
from .inputs import Inputs
from .levels import Threshold, checked_threshold, levels_by_output
from .option_checks import (
    checked_asynchronous,
    checked_callback,
    checked_dtype,
    checked_max_degrees,
    checked_model_id,
    checked_seed,
    checked_timeout,
)
from .outputs import Outputs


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


def _tolerance(name: str, value: Any, inputs: Inputs) -> per_output.Tolerance:
    return per_output.checked_tolerance(name, value)


class Options(NamedTuple):
    """What steers a study. Files keep these. Old pickles hold the first 11 by position."""

    budget: Annotated[int, Option(1000, whole(1), for_learn=300, if_absent=1000)]
    rtol: Annotated[
        per_output.Tolerance,
        Option(1e-6, _tolerance, for_learn=1e-3, if_absent=1e-6, by_output=True),
    ]
    atol: Annotated[per_output.Tolerance, Option(0.0, _tolerance, if_absent=0.0, by_output=True)]
    strategy: Annotated[
        Strategy, Option("auto", member(Strategy), for_learn="learned", if_absent="auto")
    ]
    coefficients: Annotated[
        Coefficients | None,
        Option(None, optional(member(Coefficients)), only=ONLY_FIT, if_absent=None),
    ]
    #: One limit per input.
    max_degree: Annotated[
        tuple[int, ...],
        Option(None, with_inputs(checked_max_degrees), only=ONLY_FIT, if_absent=None),
    ]
    batch_size: Annotated[int | None, Option(None, optional(whole(1)), if_absent=None)]
    retries: Annotated[int, Option(0, whole(0), if_absent=0)]
    on_failure: Annotated[OnFailure, Option("raise", member(OnFailure), if_absent="raise")]
    seed: Annotated[int, Option(0, by(checked_seed), if_absent=0)]
    model_id: Annotated[str | None, Option(None, by(checked_model_id), if_absent=None)]
    #: None lets `learn` find it.
    noise: Annotated[
        "per_output.Noise | None",
        Option(
            "auto",
            by(per_output.checked_noise),
            only=only_learn("a grid interpolates its runs"),
            if_absent=None,
            by_output=True,
        ),
    ]
    keywords: Annotated[bool, Option(False, by(bool), if_absent=False, in_study_file=False)]
    #: "float" or "complex".
    dtype: Annotated[str, Option(float, by(checked_dtype), if_absent="float", in_study_file=False)]
    #: For ``s[name]``: what to take if the model returns a dict. No signature has it.
    output_name: Annotated[str | None, Option(None, optional(by(str)), if_absent=None)]
    threshold: Annotated[
        Threshold,
        Option(
            None,
            by(checked_threshold),
            only=Only(
                True,
                "learn, and of a Study with strategy='learned': a grid cannot choose where its "
                "runs go. Pass its surrogate to learn as data",
            ),
            if_absent=None,
            by_output=True,
        ),
    ]
    outliers: Annotated[
        bool,
        Option(True, by(bool), only=only_learn("a grid interpolates its runs"), if_absent=False),
    ]
    gradient: Annotated[
        bool,
        Option(False, by(bool), only=only_learn("a grid interpolates values"), if_absent=False),
    ]
    #: For `noise` with the shape of the data: the rows of those that are used. No signature has it.
    run_noise: Annotated[
        "per_output.Noise | None",
        Option(None, by(per_output.checked_noise), if_absent=None, by_output=True),
    ]
    #: The row of each given run, if some were left out. No signature has it.
    given_rows: Annotated[
        tuple[int, ...] | None,
        Option(None, optional(by(lambda rows: tuple(map(int, rows)))), if_absent=None),
    ]
    #: The coordinates of the given rows that have no value, row after row. No signature has it.
    failed_points: Annotated[
        tuple[float, ...] | None,
        Option(None, optional(by(lambda numbers: tuple(map(float, numbers)))), if_absent=None),
    ]
    #: None lets `learn` find them.
    breaks: Annotated[
        Breaks,
        Option(
            "auto",
            with_inputs(checked_breaks),
            only=only_learn("a grid is one polynomial"),
            if_absent=None,
        ),
    ]
    #: What `calibrate` or `optimize` was asked. No signature has it.
    goal: Annotated[
        Json,
        Option(
            None,
            with_inputs(checked_goal),
            only=Only(True, "calibrate and optimize"),
            if_absent=None,
            in_study_file=False,
        ),
    ]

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

    def noises(self, outputs: Outputs) -> "Floats | None":
        """The standard deviation of the noise in each column if it was given, row after row."""
        if self.run_noise is not None and self.noise is None:
            return per_output.noise_by_run(self.run_noise, outputs)
        return None if self.noise is None else per_output.noise_by_column(self.noise, outputs)

    def row_of(self, run: int) -> int:
        """The number by which users know a run: its row in their data, or else its id."""
        rows = self.given_rows or ()
        return rows[run] if run < len(rows) else run

    def check(self, outputs: Outputs | None) -> None:
        """Refuse names and sizes that do not fit the outputs, once those are known."""
        if outputs is not None:
            self.core_tolerances(outputs)
            self.noises(outputs)
            check_goal(self.goal, outputs)
            if self.threshold is not None:
                levels_by_output("threshold", self.threshold, outputs)

    def for_output(self, name: str, is_complex: bool = False) -> "Options":
        """The options of ``s[name]``."""
        left_out = {"rtol": self._default_rtol, "atol": 0.0}
        own: dict[str, Any] = {
            key: value.get(name, left_out.get(key))
            for key, value in self._asdict().items()
            if STORED[key].by_output and isinstance(value, dict)
        }
        own["goal"] = None
        return self._replace(**own, dtype="complex" if is_complex else "float", output_name=name)

    @property
    def _default_rtol(self) -> float:
        return float(STORED["rtol"].default_of(self.is_learned)) if self.has_tolerance else 0.0

    @property
    def is_learned(self) -> bool:
        return self.strategy is Strategy.LEARNED

    @staticmethod
    def new(inputs: Inputs, given: Mapping[str, Any]) -> "Options":
        """The `given` options, and for the rest the defaults of their strategy."""
        is_learned = _is_learned(given.get("strategy", Strategy.AUTO))
        values = checked(STORED, given, inputs, is_learned)
        refuse_foreign(STORED, values, inputs, is_learned)
        return Options(**values)

    def changed(self, inputs: Inputs, changes: Mapping[str, Any]) -> "Options":
        """These options with the user's `changes`, or an error that names a bad one."""
        if _is_learned(strategy := changes.get("strategy", self.strategy)) != self.is_learned:
            raise ValueError(
                f"the runs so far are of strategy {self.strategy.value!r}, which cannot change to "
                f"{str(strategy)!r}. To reuse the runs of any surrogate, pass it to learn as data, "
                "with a checkpoint of its own"
            )
        return Options.new(inputs, self._asdict() | dict(changes))

    def stored(self) -> Header:
        """Plain data, for `from_stored`."""
        return {name: _plain(value) for name, value in self._asdict().items()}

    @staticmethod
    def from_stored(inputs: Inputs, data: Json) -> "Options":
        """The options of a file or pickle. The first release pickled them as a tuple."""
        if isinstance(data, tuple):
            data = dict(zip(STORED, data, strict=False))
        return Options.new(inputs, completed(data))


class Setup(NamedTuple):
    """How one call runs and watches a study. No checkpoint keeps these."""

    initial: Annotated[Any, Option(None, only=ONLY_FIT)]
    vectorized: Annotated[bool, Option(False, by(bool), in_study_file=False)]
    workers: Annotated[int | None, Option(None, optional(whole(1)))]
    executor: Annotated[Any, Option(None, in_study_file=False)]
    asynchronous: Annotated[
        bool,
        Option(False, by(checked_asynchronous), only=only_learn("a grid grows by whole batches")),
    ]
    timeout: Annotated[float | None, Option(None, optional(by(checked_timeout)))]
    checkpoint: Annotated[str | os.PathLike[str] | None, Option(None, in_study_file=False)]
    callback: Annotated[
        Callable[[Any], object] | None,
        Option(None, optional(by(checked_callback)), in_study_file=False),
    ]
    progress: Annotated[bool | None, Option(None)]

    @property
    def runs_at_once(self) -> int:
        return self.workers or 1

    @staticmethod
    def split(inputs: Inputs, given: Mapping[str, Any]) -> tuple["Setup", dict[str, Any]]:
        """The setup among the `given` options, and the others."""
        own = {name: given[name] for name in given.keys() & _OF_SETUP.keys()}
        others = {name: value for name, value in given.items() if name not in own}
        return Setup(**checked(_OF_SETUP, own, inputs, is_learned=False)), others

    def require_method(self, inputs: Inputs, is_learned: bool) -> None:
        """Refuse what the method has no use for. A checkpoint may decide which that is."""
        refuse_foreign(_OF_SETUP, self._asdict(), inputs, is_learned)


STORED, _OF_SETUP = declared_in(Options), declared_in(Setup)
DECLARED = STORED | _OF_SETUP
#: For the signatures.
FIT_DEFAULTS = {name: option.default_of(False) for name, option in DECLARED.items()}
LEARN_DEFAULTS = {name: option.default_of(True) for name, option in DECLARED.items()}


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The declared options among a function's ``locals()``."""
    return {name: value for name, value in arguments.items() if name in DECLARED}


def completed(stored: Header) -> Header:
    """A file's options, with `if_absent` for each that was added after the file was written."""
    return {name: option.if_absent for name, option in STORED.items()} | stored


def _is_learned(strategy: Any) -> bool:
    return one_of("strategy", strategy, Strategy) is Strategy.LEARNED


def _plain(value: Any) -> Json:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return list(value)
    return str(value) if isinstance(value, StrEnum) else value
