"""What was seen when a fit ended, as data. `advice` turns it into words.

Inputs are given by position.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Floats
from .._record.report import Status


class Noise(NamedTuple):
    """The terms have stopped falling, at this share of the output's spread."""

    level: float


class RoughInputs(NamedTuple):
    """The terms fall only like a low power of the degree in these inputs, the worst first."""

    inputs: list[int]


class SlowDecay(NamedTuple):
    """The error is large and has fallen less than the runs have risen."""


class TooFewChecks(NamedTuple):
    """The tolerance seems met, but too few runs were left to check that."""


class DegreeLimit(NamedTuple):
    """A limit on the degree holds these inputs back, or all if none is named."""

    inputs: list[int]
    #: Whether it is ``max_degree``, and not the limit of a rule or a distribution.
    is_option: bool


class NoisyRuns(NamedTuple):
    """Noise of this standard deviation puts the tolerance out of the budget's reach."""

    noise: float


class GivenRuns(NamedTuple):
    """The user gave all the runs."""

    #: Sentences on what was left out of them, and on what they cannot show.
    notes: tuple[str, ...]


class FixedGrid(NamedTuple):
    """The user chose the grid, so there are no check points."""


Cause: TypeAlias = Noise | RoughInputs | SlowDecay | TooFewChecks | DegreeLimit | FixedGrid
LearnedCause: TypeAlias = NoisyRuns | GivenRuns


class Miss(NamedTuple):
    """The error of the output that is furthest from its tolerance."""

    #: Its position in the model's result; empty if there is only one.
    output: tuple[int, ...]
    error: float
    allowed: float

    @staticmethod
    def worst(error: Floats, allowed: Floats, output_shape: tuple[int, ...]) -> Miss:
        with np.errstate(all="ignore"):
            worst = int(np.argmax(np.where(error > allowed, error / allowed, 0)))
        output = np.unravel_index(worst, output_shape) if len(error) > 1 else ()
        return Miss(tuple(map(int, output)), float(error[worst]), float(allowed[worst]))


class NeverVaried(NamedTuple):
    """Some input has had only one value, so the error is unknown."""


class PowerScale(NamedTuple):
    """The polynomial gives ``|output - origin| ** power``, or its logarithm for a power of 0."""

    output: tuple[int, ...]
    origin: float
    power: float


class Coordinates(NamedTuple):
    """The learned coordinates: the inputs that get more resolution somewhere, and the scales."""

    at_low_end: list[int]
    in_middle: list[int]
    at_high_end: list[int]
    at_both_ends: list[int]
    scales: list[PowerScale]
    #: The number of modes that the outputs are made of, or 0 if each stands alone.
    modes: int


class Ending(NamedTuple):
    """Why a method plans no more runs."""

    status: Status
    cause: Cause | LearnedCause | None = None
    miss: Miss | NeverVaried | None = None
    learned: Coordinates | None = None


class Cut(NamedTuple):
    """Keeps ``sign * x[input] >= sign * edge``. The nearest run left out is at `beyond`."""

    input: int
    sign: int
    edge: float
    beyond: float


class FailingRegion(NamedTuple):
    """A box in which `failures` of `size` runs failed: too many for chance."""

    cuts: list[Cut]
    failures: int
    size: int
    #: The cut at which moving a bound leaves the box out at the least loss, if any does.
    cure: Cut | None
