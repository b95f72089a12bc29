"""Models that misbehave, and fits that are cut short, in this process."""

import copy
import pickle
import signal
import sys

import numpy as np
import pytest

import quasigrid as qg

BOX = {"a": (0, 1), "b": (-2, 1)}


def smooth(x):
    return np.exp(x[0] * x[1])


class Counted:
    """`smooth`, except that one call does something else."""

    def __init__(self, bad_call=None, act=None):
        self.points, self.bad_call, self.act = [], bad_call, act

    def __call__(self, x):
        self.points.append(x.copy())
        return self.act() if len(self.points) == self.bad_call else smooth(x)


def throw(error):
    raise error


class Unprintable(Exception):
    def __str__(self):
        raise RuntimeError


@pytest.mark.parametrize(
    ("act", "text"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: np.nan, "NaN"),
        (lambda: -np.inf, "infinity"),
        (lambda: None, "None"),
        (lambda: 1j, "complex"),
        (lambda: "1.5", "real numbers"),
        (lambda: 10**400, "too large"),
        (lambda: np.ma.masked, "NaN"),
        (lambda: [1.0, 2.0], r"changed shape from \(\) to \(2,\)"),
        (lambda: [], "empty"),
        (lambda: [1.0, [2.0]], "one shape"),
        (lambda: sys.exit(3), r"sys.exit\(3\)"),
        (lambda: next(iter(())), "StopIteration"),
        (lambda: throw(Unprintable()), "Unprintable"),
        (lambda: throw(OSError("\udcff\0" * 10**5)), "OSError"),
    ],
)
def test_a_bad_run_is_named_and_the_rest_of_its_batch_is_kept(act, text):
    model = Counted(3, act)
    with pytest.raises(qg.ModelError, match=text) as caught:
        qg.fit(model, BOX, initial=qg.TotalDegree(3), rtol=0)
    for error in (
        caught.value,
        pickle.loads(pickle.dumps(caught.value)),
        copy.deepcopy(caught.value),
    ):
        np.testing.assert_array_equal(error.point, model.points[2])
        assert f"a={model.points[2][0]}, b={model.points[2][1]}" in str(error)
        assert (len(error.study.results[0]), error.study.pending) == (9, [2])
    assert caught.value.__cause__ is not None
    assert len(str(caught.value)) < 2000


@pytest.mark.parametrize("bad_call", [1, 2, 30])
@pytest.mark.parametrize("error", [ArithmeticError, KeyboardInterrupt])
def test_resume_repeats_only_the_unfinished_run(bad_call, error):
    model = Counted(bad_call, lambda: throw(error()))
    with pytest.raises((qg.ModelError, KeyboardInterrupt)) as caught:
        qg.fit(model, BOX, rtol=1e-8)
    surrogate = caught.value.study.resume(model)
    assert surrogate.report == qg.fit(smooth, BOX, rtol=1e-8).report
    assert len(model.points) == surrogate.report.n_evals + 1


def test_ctrl_c_after_a_run_has_ended_waits_until_it_is_stored():
    class Output:
        def __float__(self):
            signal.raise_signal(signal.SIGINT)
            return 1.0

    handler, model = signal.getsignal(signal.SIGINT), Counted(20, Output)
    with pytest.raises(KeyboardInterrupt) as caught:
        qg.fit(model, BOX)
    assert len(caught.value.study.results[0]) == len(model.points) == 20
    assert signal.getsignal(signal.SIGINT) is handler


def test_ctrl_c_ends_a_run_in_progress_and_leaves_a_study_that_can_be_asked():
    model = Counted(20, lambda: signal.raise_signal(signal.SIGINT) or pytest.fail("not ended"))
    with pytest.raises(KeyboardInterrupt) as caught:
        qg.fit(model, BOX)
    assert len(caught.value.study.results[0]) == 19
    np.testing.assert_array_equal(caught.value.study.ask(1)[1], model.points[-1:])


def test_a_signal_handler_that_exits_is_not_taken_for_a_failed_run():
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit) as caught:
            qg.fit(Counted(9, lambda: signal.raise_signal(signal.SIGTERM)), BOX, on_failure="fill")
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert len(caught.value.study.results[0]) == 8


def test_an_error_in_the_callback_keeps_every_run():
    model = Counted()
    with pytest.raises(ZeroDivisionError) as caught:
        qg.fit(model, BOX, callback=lambda step: 1 / (step.step - 3))
    np.testing.assert_array_equal(caught.value.study.results[0], model.points)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_model_may_spoil_its_argument_and_reuse_its_output(vectorized):
    buffer = np.empty((1000, 2))

    def model(x):
        out = buffer[: len(x)] if vectorized else buffer[0]
        out[...] = np.exp(x)
        x[...] = np.nan
        return out

    surrogate = qg.fit(model, BOX, vectorized=vectorized)
    np.testing.assert_allclose(surrogate.values, np.exp(surrogate.nodes), rtol=1e-15)


def test_a_vectorized_call_that_raises_is_narrowed_to_its_point():
    def model(x):
        if (x == [0, 1]).all(axis=1).any():
            raise ArithmeticError
        return smooth(x.T)

    with pytest.raises(qg.ModelError, match=r"a=0.0, b=1.0") as caught:
        qg.fit(model, BOX, vectorized=True, initial=qg.TotalDegree(5), rtol=0)
    assert len(caught.value.study.results[0]) == 20


@pytest.mark.parametrize("on_failure", ["raise", "fill"])
def test_a_wrong_shape_is_a_bug_that_is_never_filled_in(on_failure):
    with pytest.raises(ValueError, match="one row per point"):
        qg.fit(lambda x: x.sum(), BOX, vectorized=True, on_failure=on_failure)
    with pytest.raises(ValueError, match="changed shape"):
        qg.fit(Counted(5, lambda: [1, 2]), BOX, on_failure=on_failure, retries=1)


@pytest.mark.parametrize(
    ("option", "error"),
    [
        ({"workers": 0}, ValueError),
        ({"workers": 1.5}, TypeError),
        ({"timeout": 0}, ValueError),
        ({"timeout": np.nan}, ValueError),
        ({"timeout": "1"}, TypeError),
        ({"executor": 4}, TypeError),
        ({"retries": -1}, ValueError),
        ({"on_failure": "skip"}, ValueError),
        ({"checkpoint": True}, TypeError),
        ({"model_id": 2}, TypeError),
        ({"callback": 2}, TypeError),
    ],
)
def test_a_bad_option_is_named_before_any_run(option, error):
    with pytest.raises(error, match=next(iter(option))):
        qg.fit(lambda x: pytest.fail("the model ran"), BOX, **option)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "options", [{}, {"on_failure": "fill"}, {"on_failure": "fill", "budget": 9}]
)
def test_an_entry_that_is_always_nan_is_named(vectorized, options):
    def model(x):
        a, b = x[..., 0], x[..., 1]
        return np.stack([a, np.where(a == 0.5, np.nan, b), a * np.nan], axis=-1)

    with pytest.raises(qg.ModelError, match=r"outputs so far have NaN or infinity in entry \[2\],"):
        qg.fit(model, BOX, vectorized=vectorized, **options)


def test_an_entry_that_is_nan_once_is_named_but_not_blamed_for_more():
    study = qg.Study(BOX)
    with pytest.raises(qg.ModelError, match=r"NaN in entry \[0, 1\]$"):
        study.tell(study.ask(3)[0], [[[1, np.nan]], [[1, np.nan]], [[1, 2]]])
