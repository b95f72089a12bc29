"""Inputs that are known from data, by their moments, or as another library's distributions."""

import pickle

import chaospy
import numpy as np
import pytest
from scipy import stats

import quasigrid as qg

DATA = np.random.default_rng(0).gamma(3, size=500)


def moments(entry, build=qg.fit):
    s = build(lambda x: x[0], [entry, (0, 1)], rtol=1e-9)
    return s.mean(), s.var()


@pytest.mark.parametrize(
    "samples",
    [
        DATA,
        DATA.round(),
        np.maximum(DATA - 3, 0),
        np.r_[DATA, DATA + 100],
        np.exp(DATA),
        1e-30 * DATA,
        [1, 2, 4],
        [0] * 20 + [0.5] + [1] * 20,
    ],
)
@pytest.mark.filterwarnings("ignore:Empirical")
def test_data_keep_their_moments_and_their_range(samples):
    assert moments(qg.Empirical(samples)) == pytest.approx(
        (np.mean(samples), np.var(samples)), rel=1e-9, abs=0
    )
    s = qg.fit(lambda x: x[0], [qg.Empirical(samples)])
    assert s.bounds.tolist() == [[min(samples), max(samples)]]


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_a_model_of_data_has_the_statistics_of_the_data(build, tmp_path):
    def model(x):
        assert DATA.min() <= x[0] <= DATA.max()
        return np.log1p(x[0])

    entry = pickle.loads(pickle.dumps(qg.Empirical(DATA)))
    build(model, [entry], rtol=1e-4).save(tmp_path / "s.npz")
    s, values = qg.load(tmp_path / "s.npz"), np.log1p(DATA)
    assert (s.mean(), s.std()) == pytest.approx((values.mean(), values.std()), rel=2e-3)
    levels = [0.05, 0.5, 0.95]
    assert np.mean(values[:, None] < s.quantile(levels), axis=0) == pytest.approx(levels, abs=0.01)


def test_a_far_outlier_is_kept_and_pointed_out():
    samples = np.r_[DATA, -999]
    with pytest.warns(qg.AccuracyWarning, match="between -999 and .*only 1 of 501"):
        entry = qg.Empirical(samples)
    assert moments(entry) == pytest.approx((samples.mean(), samples.var()), rel=1e-9)


@pytest.mark.parametrize(
    ("samples", "error", "cause"),
    [
        ([], ValueError, "use a Choice"),
        ([1, 2, 2, 1], ValueError, "use a Choice"),
        ([1, 2, np.nan, 3], ValueError, "finite"),
        (np.ones((5, 2)), ValueError, "one column"),
        (["a", "b", "c"], TypeError, "samples"),
    ],
)
def test_bad_data_name_their_fault(samples, error, cause):
    with pytest.raises(error, match=f"Empirical: .*{cause}"):
        qg.Empirical(samples)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
@pytest.mark.parametrize("weights", [None, DATA])
def test_a_density_estimate_adds_its_bandwidth_to_the_variance(weights, build):
    kde, mean = stats.gaussian_kde(DATA, weights=weights), np.average(DATA, weights=weights)
    variance = np.average((DATA - mean) ** 2, weights=weights) + kde.covariance.item()
    assert moments(kde, build) == pytest.approx((mean, variance), rel=1e-8)


def test_a_density_estimate_keeps_its_tails():
    kde = stats.gaussian_kde(DATA)
    high = qg.fit(lambda x: x[0], [kde]).quantile(0.999)
    assert kde.integrate_box_1d(high, np.inf) == pytest.approx(1e-3, rel=1e-2)
    with pytest.raises(ValueError, match="has 2 dimensions"):
        qg.Study([stats.gaussian_kde(DATA.reshape(2, -1))])


def test_a_lognormal_input_by_its_own_moments():
    entry = qg.LogNormal(mean=2.1e11, std=2.1e10)
    reference = stats.lognorm(entry.sigma, scale=np.exp(entry.mu))
    assert (reference.mean(), reference.std()) == pytest.approx((2.1e11, 2.1e10), rel=1e-13)
    assert (entry.mean, entry.std) == pytest.approx((2.1e11, 2.1e10), rel=1e-13)
    assert pickle.loads(pickle.dumps(entry)) == entry
    with pytest.raises(TypeError, match="either mu and sigma"):
        qg.LogNormal(1, std=2)
    with pytest.raises(ValueError, match="mean must be positive"):
        qg.LogNormal(mean=-1, std=2)


def test_distributions_of_openturns():
    ot = pytest.importorskip("openturns")
    with pytest.raises(TypeError, match="getDistribution"):
        qg.Study([ot.LogNormalMuSigma(10, 2)])
    qg.Study([ot.LogNormalMuSigma(10, 2).getDistribution()])
    for entry in (
        ot.Normal(1, 2),
        ot.Uniform(1, 2),
        ot.LogNormalMuSigma(10, 2).getDistribution(),
        ot.GumbelMuSigma(5e4, 7.5e3).getDistribution(),
        ot.WeibullMin(2, 3),
        ot.TruncatedDistribution(ot.Normal(), ot.Interval(-1, 2)),
        ot.Binomial(5, 0.3),
        ot.Dirac(3),
    ):
        truth = entry.getMean()[0], entry.getCovariance()[0, 0]
        assert moments(entry) == pytest.approx(truth, rel=1e-8)
    with pytest.raises(ValueError, match="no end to its values"):
        qg.Study([ot.Poisson(2)])


def test_joint_distributions_of_openturns():
    ot = pytest.importorskip("openturns")
    marginals = [ot.Normal(1, 2), ot.Normal(3, 4)]
    copula = ot.NormalCopula(ot.CorrelationMatrix([[1, 0.5], [0.5, 1]]))
    joint = ot.JointDistribution(marginals, copula)
    joint.setDescription(["a", "b"])
    assert qg.fit(lambda a, b: a * b, joint, keywords=True).mean() == pytest.approx(3 + 4)
    assert qg.fit(np.prod, ot.JointDistribution(marginals)).mean() == pytest.approx(3)
    with pytest.raises(ValueError, match="ClaytonCopula"):
        qg.Study(ot.JointDistribution(marginals, ot.ClaytonCopula(2)))


def test_block_copulas_of_openturns():
    ot = pytest.importorskip("openturns")

    def matrix(r):
        return ot.CorrelationMatrix([[1, r], [r, 1]])

    def with_block(last):
        parts = [ot.NormalCopula(matrix(0.5)), ot.IndependentCopula(1), last]
        return ot.JointDistribution([ot.Normal()] * 5, ot.BlockIndependentCopula(parts))

    truth = np.eye(5)
    truth[[0, 1, 3, 4], [1, 0, 4, 3]] = 0.5, 0.5, -0.999, -0.999
    joint = with_block(ot.NormalCopula(matrix(-0.999)))
    parts = [ot.Normal([0, 0], [1, 2], matrix(0.5)), ot.Uniform()]
    for inputs, kept in (
        (joint, range(5)),
        (joint.getMarginal([1, 3, 0]), [1, 3, 0]),
        (ot.BlockIndependentDistribution(parts), range(3)),
    ):
        found = qg.fit(np.sum, inputs).correlation
        np.testing.assert_allclose(found, truth[np.ix_(kept, kept)], rtol=1e-9)
    for other in ot.ClaytonCopula(2), ot.StudentCopula(50, matrix(0.5)), ot.MinCopula(2):
        with pytest.raises(ValueError, match="only a normal or independent one"):
            qg.Study(with_block(other))


class Dice:
    """Known only by a quantile function with more steps than a first look has points."""

    def ppf(self, q):
        return np.floor(1 + 999.999 * np.asarray(q))


class Rounded:
    """Continuous quantiles, and a distribution function that belongs to their rounded values."""

    def ppf(self, q):
        return 0.5 + 3 * np.asarray(q)

    def cdf(self, x):
        return np.round(x) / 3


@pytest.mark.parametrize(
    "distribution",
    [
        Dice(),
        Rounded(),
    ],
)
def test_a_discrete_distribution_is_recognised(distribution):
    with pytest.raises(ValueError, match="input 'n': the distribution is discrete"):
        qg.Study({"n": distribution})


def test_continuous_distributions_of_chaospy_still_work():
    s = qg.fit(np.prod, [chaospy.Uniform(1, 3), chaospy.Normal(5, 1), chaospy.Beta(2, 6)])
    assert s.mean() == pytest.approx(2 * 5 * 0.25)


@pytest.mark.parametrize("padding", [0, 0.5, np.nan, None])
def test_salib_bounds_may_be_padded(padding):
    bounds = [[0, 2, padding], [3, 1, padding], [0, 3, 0.5], [1, np.e, padding]]
    problem = {"num_vars": 4, "bounds": bounds, "dists": ["unif", "norm", "triang", "logunif"]}
    assert qg.fit(lambda x: x, problem).mean() == pytest.approx([1, 3, 1.5, np.e - 1])
