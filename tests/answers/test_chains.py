"""All that reads an approximation, on random blocks of chains with ridges."""

import pickle
import random

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from quasigrid import _core
from quasigrid._approximation import packing, structure
from support.chains import at, naive, points, random_surrogate, surrogate_of, total_degree
from support.mutations import EXTREME, mutate_surrogate

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")


def joined(parts, axis=1):
    return np.concatenate([parts["head"], parts["tail"]], axis=axis)


def differences(function, x):
    slopes = [(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    return np.stack(slopes, axis=-1)


@pytest.mark.parametrize("seed", range(25))
def test_values_and_derivatives_are_those_of_the_naive_sum(seed):
    s, x = random_surrogate(seed), points([1, 3, 19][seed % 3], seed)
    assert_allclose(joined(s(x)), naive(s, x), rtol=1e-12, atol=1e-12)
    assert_allclose(joined(s.gradient(x)), differences(lambda x: naive(s, x), x), atol=1e-7)
    assert_allclose(
        joined(s.hessian(x)), differences(lambda x: joined(s.gradient(x)), x), atol=1e-6
    )


@pytest.mark.parametrize("seed", range(25))
def test_any_stretch_of_outputs_can_be_selected(seed):
    s, x = random_surrogate(seed), points(9)
    assert_allclose(np.hstack([s["head"](x), s["tail"](x)]), naive(s, x), rtol=1e-12, atol=1e-12)
    assert s["head"]._approximation.core.n_terms <= s._approximation.core.n_terms
    assert "terms" in repr(s["tail"])


@pytest.mark.parametrize("seed", range(8))
def test_files_and_pickles_give_the_same_bits(seed, tmp_path):
    s, x = random_surrogate(seed), points(9)
    s.save(tmp_path / "first")
    for copy in (qg.load(tmp_path / "first"), pickle.loads(pickle.dumps(s))):
        assert_array_equal(joined(copy(x)), joined(s(x)))
        copy.save(tmp_path / "second")
        assert (tmp_path / "second").read_bytes() == (tmp_path / "first").read_bytes()


def test_approximations_share_a_set_of_arrays():
    cores = {prefix: random_surrogate(k)._approximation.core for k, prefix in enumerate("pq")}
    inputs = random_surrogate(0)._approximation.inputs.core
    packed = {prefix: packing.pack(core, inputs, prefix) for prefix, core in cores.items()}
    arrays = packed["p"][1] | packed["q"][1]
    for prefix, (header, _) in packed.items():
        core = packing.unpack(inputs, header, arrays, prefix)
        assert packing.pack(core, inputs, prefix)[0] == header
    with pytest.raises(ValueError, match="match"):
        packing.unpack(inputs, packed["p"][0], arrays | {"pmixing": np.ones(999)}, "p")


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_file_is_refused_or_usable(tmp_path):
    random_surrogate(3).save(tmp_path / "seed")
    refused = 0
    for case in range(400):
        (tmp_path / "mutant").write_bytes(mutate_surrogate(random.Random(case), tmp_path / "seed"))
        try:
            s = qg.load(tmp_path / "mutant")
            repr(s), s.gradient(points(2), "nan"), s.hessian(points(2), "nan")
        except qg.FormatError:
            refused += 1
        except ValueError as error:
            assert EXTREME in str(error)
    assert 100 < refused < 390


@pytest.mark.parametrize(
    ("seed", "pieces", "scales"), [(seed, seed % 2, seed % 3 == 0) for seed in range(6)]
)
def test_moments_and_sobol_indices_are_those_of_a_quadrature(seed, pieces, scales):
    s = random_surrogate(seed, pieces, scales, picks=False, degree=2)
    t, w = leggauss(16)
    t, w = np.append(0.625 * t - 0.375, 0.375 * t + 0.625), np.append(0.625 * w, 0.375 * w) / 2
    values = naive(s, at(np.stack(np.meshgrid(t, t, t, indexing="ij"), -1).reshape(-1, 3)))
    weights = np.einsum("i,j,k->ijk", w, w, w).ravel()
    mean, covariance = weights @ values, np.cov(values.T, aweights=weights, bias=True)
    assert_allclose(joined(s.mean(), 0), mean, atol=1e-6)
    assert_allclose(s._approximation.moments.covariances(), covariance, atol=1e-6)
    by_first = np.einsum("ijkm,j,k->im", (values - mean).reshape(32, 32, 32, -1), w, w)
    shares = s._approximation.expansion.variance_part(_core.VariancePart.FirstOrder)[:, 0]
    assert_allclose(shares * covariance.diagonal(), w @ by_first**2, atol=1e-6)


@pytest.mark.parametrize(("inputs", "degree", "error"), [(5, 6, 1e-12), (40, 5, 1e-4)])
def test_the_moments_of_a_ridge_in_many_inputs(inputs, degree, error):
    """The first is multiplied out. The second would have a million terms."""
    grid, weights = total_degree(inputs, 1, 0), 0.7 ** np.arange(inputs)
    grid = grid.extended(np.uint32([[j, inputs, j] for j in range(1, degree + 1)]))
    ridge = np.array(grid.axis_nodes()[-1])[: degree + 1, None]
    polynomial = grid.interpolate((1 + ridge / 4) ** degree)
    chain = _core.Chain(range(inputs), [("identity", [])] * inputs, [(weights, 0)], polynomial)
    s = surrogate_of([_core.Block([chain])], {"y": 1}, [(-1, 1)] * inputs)
    # The moments of a sum follow from the product of its terms' generating functions.
    orders = np.arange(2 * degree + 1)
    factorials = np.cumprod(np.maximum(orders, 1.0))
    series = 1 / factorials
    for weight in weights / 4:
        own = (orders % 2 == 0) * weight**orders / (orders + 1) / factorials
        series = np.convolve(series, own)[: len(orders)]
    mean, square = (series * factorials)[[degree, -1]]
    assert_allclose([s.mean()["y"], s.var()["y"]], [[mean], [square - mean**2]], rtol=error)


@pytest.mark.parametrize("seed", range(4))
def test_compression_keeps_its_tolerance(seed):
    s, x = random_surrogate(seed, picks=seed > 1, degree=5), points(2000)
    small, truth = s.compress(0.02), joined(s(x))
    assert small._approximation.core.n_terms < s._approximation.core.n_terms
    assert np.all(np.abs(joined(small(x)) - truth) <= 0.02 * np.ptp(truth, axis=0) + 1e-14)


def test_samples_and_probabilities_come_from_all_chains():
    s = random_surrogate(1)
    truth = naive(s, points(20_000))
    assert_allclose(joined(s.sample(2**14)).mean(axis=0), truth.mean(axis=0), atol=0.02)
    level = np.median(truth[:, -1])
    found = s["tail"].map(lambda tail: tail[..., -1]).probability(above=level)
    assert abs(found.value - np.mean(truth[:, -1] > level)) < 0.02


def test_the_form_is_told_from_all_chains():
    grid = total_degree(2, 1, 2)

    def chain(sources, skew, own=None):
        polynomial = _core.Interpolant(grid, np.ones((len(grid), 1)))
        return _core.Chain(sources, [("mobius", [skew])] * 2, [([1, 1], 0)], polynomial, own)

    scale = ("power", [0.0, 1.0, 0.0, 0.1, 9.0])
    blocks = [
        _core.Block([chain([0, 1], 0), chain([0, 0], 0.5)], _core.OutputMap(pick="largest")),
        _core.Block([chain([0, 1], 0), chain([0, 1], 0)], _core.OutputMap(np.ones((3, 4)))),
        _core.Block([chain([1, 1], 0), chain([1, 1], 0, _core.OutputMap(None, [scale]))]),
    ]
    core = surrogate_of(blocks, {"y": 7})._approximation.core
    assert structure.first_pick(core) == ("largest", 2)
    assert structure.count_modes(core) == 2
    assert list(structure.output_scales(core)) == [(6, *scale)]
    assert structure.max_degrees(core, 3) == [2, 2, 0]
    assert_allclose(structure.warp_slopes(core, 3), [[3, 0.75, 1 / 3], [1] * 3, [1] * 3])
