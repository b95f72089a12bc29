"""A Gaussian mixture that is fitted to a weighted sample, as a density for importance sampling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.arguments import Floats, Ints

_CLUSTERS = (1, 2, 4, 8, 16, 32)
_ROUNDS = 6
_LEAST_VARIANCE = 1e-10
#: The most components that `centered_on` makes.
_MOST_AROUND = 64
#: Neighbouring rows may come from one chain, so they are held out together.
_STRETCH = 32


class Mixture(NamedTuple):
    """One row per component, whose coordinates are independent."""

    shares: Floats
    centers: Floats
    variances: Floats

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        which = rng.choice(len(self.shares), n, p=self.shares)
        noise = rng.standard_normal((n, self.centers.shape[1]))
        return self.centers[which] + np.sqrt(self.variances)[which] * noise

    def log_weights(self, scores: Floats) -> Floats:
        """The logarithm of the standard normal density over the mixture's."""
        pulls = self.centers / self.variances
        offsets = np.log(self.shares) - (pulls * self.centers + np.log(self.variances)).sum(1) / 2
        logs = offsets + scores @ pulls.T + scores**2 @ (0.5 - 0.5 / self.variances).T
        top = logs.max(axis=1)
        return np.asarray(-top - np.log(np.exp(logs - top[:, None]).sum(axis=1)))

    def with_some_of(self, other: Mixture, share: float) -> Mixture:
        return Mixture(
            np.concatenate([(1 - share) * self.shares, share * other.shares]),
            np.concatenate([self.centers, other.centers]),
            np.concatenate([self.variances, other.variances]),
        )


def centered_on(scores: Floats) -> Mixture:
    """A standard component at each of the likeliest points that lie apart."""
    left, centers = scores[np.argsort((scores**2).sum(axis=1))], list[Floats]()
    while len(left) and len(centers) < _MOST_AROUND:
        centers.append(left[0])
        left = left[((left - left[0]) ** 2).sum(axis=1) > 1]
    squares = np.square(centers).sum(axis=1)
    # Flatter than the density, since a part of the region that lies further out may be wider.
    shares = np.exp(np.maximum(squares[0] - squares, -100) / 4)
    return Mixture(shares / shares.sum(), np.array(centers), np.ones_like(centers))


def fit_mixture(scores: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    """The number of components is the one with the least variance on points that are held out."""
    weights = np.maximum(weights / weights.max(), 1e-100)
    is_held = np.arange(len(scores)) // _STRETCH % 3 == 1
    if len(scores) < 4 * _STRETCH:
        return _k_means(scores, weights, min(len(scores), 8), rng)

    def second_moment(count: int) -> float:
        mixture = _k_means(scores[~is_held], weights[~is_held], count, rng)
        logs = mixture.log_weights(scores[is_held]) + np.log(weights[is_held])
        return float(np.logaddexp.reduce(logs))

    return _k_means(scores, weights, min(_CLUSTERS, key=second_moment), rng)


def _k_means(scores: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Mixture:
    centers = _first_centers(scores, weights, count, rng)
    for _ in range(_ROUNDS):
        nearest = np.argmax(scores @ centers.T - (centers**2).sum(axis=1) / 2, axis=1)
        members = (np.unique(nearest)[:, None] == nearest) * weights
        masses = members.sum(axis=1)
        members /= masses[:, None]
        centers = members @ scores
    # One over each cluster's effective sample size.
    noise = (members**2).sum(axis=1, keepdims=True)
    variances = np.maximum(members @ scores**2 - centers**2, _LEAST_VARIANCE)
    # Shrink towards the standard normal, or the sampling errors of many idle inputs would add up.
    centers = _shrunk(centers, noise * variances)
    variances = np.exp(_shrunk(np.log(variances), 12 * noise))
    shares = 0.8 * masses / masses.sum() + 0.2 / len(masses)
    # A defensive mixture: a narrow component alone would give points in its tails huge weights.
    wide = Mixture(shares, centers, np.maximum(variances, 1))
    return wide.with_some_of(Mixture(shares, centers, variances), 0.5)


def _shrunk(estimates: Floats, variance: Floats) -> Floats:
    """The non-negative garrote: x (1 − variance / x²), or 0 if that changes the sign."""
    return estimates * (1 - variance / np.maximum(estimates**2, variance))


def _first_centers(scores: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The first centres, as k-means++ picks them."""
    squares, distances = (scores**2).sum(axis=1), np.full(len(scores), 1e100)
    chosen = []
    for _ in range(count):
        chosen.append(row := resample(weights * distances, 1, rng)[0])
        to_new = squares - 2 * scores @ scores[row] + squares[row]
        distances = np.minimum(distances, np.maximum(to_new, 1e-100))
    return scores[chosen]


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: `n` rising positions, each in proportion to its weight."""
    totals = np.cumsum(weights)
    places = (np.arange(n) + rng.random()) / n * totals[-1]
    return np.asarray(np.searchsorted(totals[:-1], places, "right"))
