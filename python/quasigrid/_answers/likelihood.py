"""The likelihood of measurements, given a surrogate that has errors of its own.

In units of the noise, the surrogate's error in one output at ``x`` is taken as normal with the
covariance ``t(x)² C``. ``t`` comes from its standard errors. ``C`` has trace 1, and the shape of
the errors that were seen: along a series they are far from independent.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._approximation.failures import Failures
from .._base.arguments import Floats
from .._problem.inputs import Inputs
from .._problem.measurements import Series

#: An unknown noise is log-uniform between these multiples of its output's spread.
_LEVELS = math.log(1e-7), math.log(10)
#: The most directions of ``C``; its share that follows the outputs' own variation; and the share
#: that is the same in all directions.
_DIRECTIONS, _VARIATION, _WHITE = 32, 0.05, 0.01
#: The size of a sample, at least and for each parameter.
_PARTICLES, _PER_INPUT = 1000, 50
#: A factor on the noise for exploring, so that runs also cover the posterior's tails.
_WIDENING = 1.3
#: The numbers that are held at once.
_BLOCK = 2**20


class Emulator(NamedTuple):
    """A surrogate, as calibration needs it."""

    inputs: Inputs
    #: Two rows of columns for each point: the values, and their standard errors.
    predict: Callable[[Floats], tuple[Floats, Floats]]
    #: Rows of columns: some errors that were seen, and some values.
    misses: Floats
    values: Floats
    failures: Failures | None


class Fit(NamedTuple):
    """How some points match the measurements. The tables have a column per series."""

    points: Floats
    #: The factor on each series' units that gives its noise.
    levels: Floats
    log_likelihood: Floats
    #: ``t``, in the series' units.
    errors: Floats
    #: The sum of the squared residuals over the noise, without and with the surrogate's error.
    squares: Floats
    excused: Floats
    #: The standard error of the log-likelihood.
    doubt: Floats

    @property
    def shift(self) -> float:
        """How far the surrogate's error may move a mean of this sample, in standard deviations.

        To first order that is the covariance of the parameter with the error of the log-likelihood,
        which the Cauchy–Schwarz inequality bounds. A few wild points count by their share.
        """
        return float(np.sqrt(np.mean(np.minimum(self.doubt, 3) ** 2)))


class Explored(NamedTuple):
    #: Small samples: of where the surrogate matches the data, and of wherever the model may.
    near: Fit
    wide: Fit
    #: How much the second counts, from 0 to 1.
    share: float
    shift: float


class _Term:
    """One series, in its units."""

    def __init__(self, series: Series, emulator: Emulator) -> None:
        self.series, values = series, emulator.values[:, series.columns]
        self.units = units_of(series, values)
        with np.errstate(all="ignore"):
            misses = _normalized(emulator.misses[:, series.columns] / self.units)
            variation = _normalized((values - np.nanmedian(values, axis=0)) / self.units)
        rows = np.vstack([misses, math.sqrt(_VARIATION) * variation, 0 * self.units])
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        self._directions, squares = directions[:_DIRECTIONS].T, sizes[:_DIRECTIONS] ** 2
        # The last entry stands for all other directions.
        self._counts = np.append(np.ones(len(squares)), len(self.units) - len(squares))
        self._shares = np.append(squares, 0) + _WHITE / len(self.units)
        self._shares /= self._shares @ self._counts

    def residuals(self, values: Floats) -> Floats:
        return np.asarray((values[:, self.series.columns] - self.series.values) / self.units)

    def judge(self, values: Floats, errors: Floats, level: Floats, cap: float) -> Floats:
        """Five rows: `Fit`'s log-likelihood, errors, squares and excused, and its doubt squared."""
        residuals, noise = self.residuals(values), level[:, None] ** 2
        along = (residuals @ self._directions) ** 2
        rest = (np.sum(residuals**2, axis=1) - along.sum(axis=1)).clip(0) * (self._counts[-1] > 0)
        squares = np.column_stack([along, rest]) / noise
        size = np.linalg.norm(errors[:, self.series.columns] / self.units, axis=1)
        ratios = size[:, None] ** 2 * self._shares / noise
        excused = np.sum(squares / (1 + ratios), axis=1)
        capped = np.fmin(size, cap)[:, None] ** 2 * self._shares / noise
        log = self._log_likelihood(squares, capped, noise)
        if cap > 0:
            log = np.minimum(log, self._log_likelihood(squares, ratios, noise))
        doubt = np.sum(ratios * squares, axis=1) + ratios**2 @ self._counts / 2
        return np.array([log, size, squares.sum(axis=1), excused, doubt])

    def _log_likelihood(self, squares: Floats, ratios: Floats, noise: Floats) -> Floats:
        determinant = np.log((1 + ratios) * noise) @ self._counts
        return np.asarray(-(np.sum(squares / (1 + ratios), axis=1) + determinant) / 2)


class Likelihood:
    """Its sampler has a score for each input that varies, and for each unknown noise."""

    def __init__(self, emulator: Emulator, series: list[Series]) -> None:
        self.emulator, self.terms = emulator, [_Term(own, emulator) for own in series]
        self._unknown = [k for k, own in enumerate(series) if own.noise is None]
        self.count = sum(len(own.columns) for own in series)

    def plain(self, seed: int) -> tuple[Fit, Floats]:
        """A small sample that ignores the surrogate's error, and the 90% quantiles of ``t``."""
        fit = self.sample(0.25, seed, 0.0)[0]
        return fit, np.sort(fit.errors, axis=0)[len(fit.errors) * 9 // 10]

    def explore(self, seed: int) -> Explored:
        """Tempering may lose a narrow mode to a broad region of large errors. So one sample
        keeps to where the surrogate matches the data, and their evidence weighs the two."""
        plain, caps = self.plain(seed)
        # A misfit that no parameter removes must not be put down to the surrogate's error, or the
        # sample would lie wherever that is largest.
        excess = plain.excused.sum(axis=1).min() / self.count / 2
        widening = _WIDENING * math.sqrt(max(1, excess))
        near, of_near = self.sample(0.3, seed + 1, caps, widening)
        wide, of_wide = self.sample(0.4, seed + 2, np.inf, widening)
        share = math.exp(min(of_wide - of_near, 0))
        shift = math.sqrt(share * wide.shift**2 + (1 - share) * near.shift**2)
        return Explored(near, wide, share, widening * shift)

    def sample(
        self, effort: float, seed: int, caps: Floats | float, widening: float = 1.0
    ) -> tuple[Fit, float]:
        """A sample and the logarithm of its evidence, with the noise taken `widening` times.

        Beyond its cap, a series' ``t`` can only lower the likelihood. A cap of 0 ignores it.
        """
        inputs = self.emulator.inputs
        count = round(effort * max(_PARTICLES, _PER_INPUT * len(inputs.varying)))
        is_linked = {k for pair in inputs.pairs for k in pair}
        is_flat = [inputs.core[k].is_uniform and k not in is_linked for k in inputs.varying]
        scores, log_evidence = _core.sample_posterior(
            lambda scores: self._fit(scores, caps, widening).log_likelihood,
            is_flat + [True] * len(self._unknown),
            count,
            seed,
        )
        if len(scores) == 0:
            raise ValueError(
                "the likelihood is 0 at every draw from the priors: the model fails there, or lies "
                "over 1e150 times the noise from the measurements"
            )
        shuffled = np.random.default_rng(seed).permutation(scores)
        return self._fit(shuffled, caps, widening), log_evidence

    def _fit(self, scores: Floats, caps: Floats | float, widening: float) -> Fit:
        inputs, failures = self.emulator.inputs, self.emulator.failures
        varying, full = inputs.varying, np.zeros((len(scores), len(inputs)))
        full[:, varying] = scores[:, : len(varying)]
        points, levels = inputs.from_scores(full), np.ones((len(scores), len(self.terms)))
        for k, own in zip(self._unknown, scores.T[len(varying) :], strict=True):
            levels[:, k] = np.exp(np.interp(_core.chances(own.copy()), [0, 1], _LEVELS))
        size, parts = max(1, _BLOCK // self.emulator.values.shape[1]), []
        with np.errstate(all="ignore"):
            for start in range(0, len(points), size):
                both = self.emulator.predict(points[start : start + size])
                own = widening * levels[start : start + size].T
                each = zip(self.terms, own, np.broadcast_to(caps, len(own)), strict=True)
                parts.append([term.judge(*both, level, cap) for term, level, cap in each])
            log, errors, squares, excused, doubt = np.concatenate(parts, axis=2).transpose(1, 2, 0)
            log = log.sum(axis=1)
            if failures is not None and failures.margin is not None:
                log += np.log(failures.success(points))
        doubt = np.nan_to_num(np.sqrt(doubt.sum(axis=1)), nan=np.inf)
        return Fit(points, levels, log, errors, squares, excused, doubt)


def units_of(series: Series, values: Floats) -> Floats:
    """Its noise; or, if that is unknown, how far these `values` lie from the measurements."""
    if series.noise is not None:
        return series.noise
    spread = np.nanmax(np.abs(values - series.values), initial=0) or 1.0
    return np.full(len(series.columns), spread)


def _normalized(rows: Floats) -> Floats:
    """The last rows that are finite and not 0, scaled to one length and a total square of 1."""
    lengths = np.linalg.norm(rows, axis=1)
    kept = np.flatnonzero((lengths > 0) & np.isfinite(lengths))[-4 * _DIRECTIONS :]
    return np.asarray(rows[kept] / lengths[kept, None] / math.sqrt(max(len(kept), 1)))
