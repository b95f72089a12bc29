"""What was seen when a fit ended, as data. `advice` turns it into words.

Inputs are given by position.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Floats
from .._problem.outputs import Outputs
from .._record.report import Status


class Noise(NamedTuple):
    """The error has stopped falling, and is typically this share of the output's spread."""

    level: float
    #: The standard deviation of the noise, if runs at nearly one point have shown it.
    scatter: float | None = None


class RoughSpot(NamedTuple):
    """A kink or a jump that a grid suggests along an input."""

    input: int
    #: Values of the input that enclose it, unless it moves with other inputs.
    between: tuple[float, float] | None


class RoughInputs(NamedTuple):
    """The worst break comes first."""

    breaks: list[RoughSpot]


class SlowDecay(NamedTuple):
    """The error is large and has fallen less than the runs have risen."""

    #: The inputs whose terms fall slowly, if any stand out.
    inputs: list[int]


class TooFewChecks(NamedTuple):
    """The tolerance seems met, but too few runs were left to check that."""


class EveryPoint(NamedTuple):
    """The inputs are choices, and every point that they can make has been tried."""


class DegreeLimit(NamedTuple):
    """A limit on the degree holds these inputs back, or all if none is named."""

    inputs: list[int]
    #: Whether it is ``max_degree``, and not the limit of a rule or a distribution.
    is_option: bool


class NoisyRuns(NamedTuple):
    """Noise of this standard deviation puts the tolerance out of the budget's reach."""

    noise: float


class Unresolved(NamedTuple):
    """The error of `learn` falls more slowly than the runs rise."""

    #: Inputs along which the runs that are predicted worst lie close, and between which values.
    spans: list[tuple[int, float, float]]
    has_field: bool


class GivenRuns(NamedTuple):
    """The user gave all the runs."""

    #: Sentences on what was left out of them, and on what they cannot show.
    notes: tuple[str, ...]


class Chance(NamedTuple):
    """The probability that some entry of an output is on the less likely side of its level."""

    output: str | None
    entries: int
    #: "above", "below", or "beyond" if the entries differ.
    side: str
    low: float
    value: float
    high: float
    is_known: bool


class Chances(NamedTuple):
    """The runs were chosen for a threshold, and not for a tolerance."""

    chances: list[Chance]


class Shift(NamedTuple):
    """How far the surrogate's error may move a posterior's means, in standard deviations."""

    size: float


class Stalled(NamedTuple):
    """So many runs have not bettered the best design by this size; or 0 during its descent."""

    runs: int
    size: float


class Gap(NamedTuple):
    """How much better a design might be, if the surrogate had no error."""

    size: float


class Reach(NamedTuple):
    """How near a design comes to a limit: with its worst column, or else with its risk."""

    name: str
    column: int | None
    value: float
    limit: float
    is_met: bool
    binds: bool


class Tail(NamedTuple):
    """An input whose terms rise again after `degree`, as its nodes reach wild outputs."""

    input: int
    degree: int
    #: The innermost node with such an output. It lies beyond the bulk.
    wild_at: float


class DivergingTails(NamedTuple):
    """The worst comes first."""

    tails: list[Tail]


class FixedGrid(NamedTuple):
    """The user chose the grid, so there are no check points."""


Cause: TypeAlias = (
    Noise
    | RoughInputs
    | SlowDecay
    | DivergingTails
    | TooFewChecks
    | DegreeLimit
    | EveryPoint
    | FixedGrid
)
LearnedCause: TypeAlias = NoisyRuns | Unresolved | GivenRuns | Chances | Shift | Stalled | Gap


class Miss(NamedTuple):
    """The error of the output that is furthest from its tolerance."""

    column: int
    #: As `Outputs.phrase` calls it, or None if there is no other.
    output: str | None
    error: float
    allowed: float

    @staticmethod
    def worst(error: Floats, allowed: Floats, outputs: Outputs) -> Miss:
        with np.errstate(all="ignore"):
            worst = int(np.argmax(np.where(error > allowed, error / allowed, 0)))
        output = None if outputs.is_one_number and outputs.size == 1 else outputs.phrase(worst)
        return Miss(worst, output, float(error[worst]), float(allowed[worst]))


class NeverVaried(NamedTuple):
    """Some input has had only one value, so the error is unknown."""


class PowerScale(NamedTuple):
    """The polynomial gives ``|output - origin| ** power``, or its logarithm for a power of 0."""

    output: str
    origin: float
    power: float


class Roughness(NamedTuple):
    """The parts and breaks of a learned surrogate."""

    #: The rule that makes one of the parts the output, if there are parts.
    pick: str | None
    n_parts: int
    #: At a curved jump: the share of all points whose side is in doubt, and the error elsewhere.
    wrong_side: tuple[float, float] | None
    #: For each: its input, its kind, and the two values that enclose it.
    breaks: list[tuple[int, str, float, float]]


class Coordinates(NamedTuple):
    """The learned coordinates: the inputs that get more resolution somewhere, and the scales."""

    at_low_end: list[int]
    in_middle: list[int]
    at_high_end: list[int]
    at_both_ends: list[int]
    scales: list[PowerScale]
    #: The number of modes that the outputs are made of, or 0 if each stands alone.
    modes: int
    roughness: Roughness
    #: Inputs that are split where the model is steep, and the places.
    splits: list[tuple[int, float]]


class Trimmed(NamedTuple):
    """The surrogate keeps only some of the nodes, since the others made it worse."""

    kept: int
    nodes: int
    #: The inputs whose degree is lower for it, the most lowered first.
    inputs: list[int]


class Usage(NamedTuple):
    """What came of slopes and of coarse runs."""

    #: For each output: its left-out error without them over that with them, or NaN; and whether it
    #: uses slopes, and coarse runs.
    gains: list[tuple[float, bool, bool]]
    #: The inputs whose slopes contradict the values.
    contradicting: list[int]


class Ending(NamedTuple):
    """Why a method plans no more runs."""

    status: Status
    cause: Cause | LearnedCause | None = None
    miss: Miss | NeverVaried | None = None
    learned: Coordinates | None = None
    trimmed: Trimmed | None = None
    #: The ids of the runs that are discounted.
    outliers: tuple[int, ...] = ()
    usage: Usage | None = None


class HalfSpace(NamedTuple):
    """Keeps ``sign * x[input] >= sign * edge``. The nearest run left out is at `beyond`."""

    input: int
    sign: int
    edge: float
    beyond: float


class Plane(NamedTuple):
    """Keeps ``sum(weights * x[inputs]) >= edge``. The largest weight is 1 or -1."""

    inputs: list[int]
    weights: list[float]
    edge: float


class FailingRegion(NamedTuple):
    """A box or a side of a plane where `failures` of `size` runs failed: too many for chance."""

    #: Empty if it is like neither.
    shape: list[HalfSpace] | Plane
    failures: int
    size: int
    #: What to take from a range to leave the failures out at the least loss, if anything does.
    cure: HalfSpace | None
    #: False if it may be only a part of a region of another shape.
    is_whole: bool = True


class Face(NamedTuple):
    """The part of the box where each of these inputs is at one of its bounds."""

    inputs: list[int]
    bounds: list[float]
