"""Ctrl-C reaches the long calls into Rust."""

import _thread
import operator
import time
from functools import partial

import numpy as np
import pytest

from quasigrid import _core

pytestmark = pytest.mark.usefixtures("two_threads")


def model(x):
    return np.exp(np.sin(x.sum(-1))[..., None] * [0.1, 0.2])


@pytest.fixture(scope="module")
def long_calls():
    """The bindings' calls that can take long, at sizes that just make them look for a signal."""
    d, caps = 8, [20] * 8
    inputs, leja = [_core.Input("range", [0, 1])] * d, _core.Rule("leja")
    one = _core.Grid(inputs, [leja] * d)
    cover = partial(one.covering_space, _core.Shape.TotalDegree, 11, [1] * d, [0] * d, caps)
    grid = cover()
    ids = np.arange(len(grid), dtype=np.uintp)
    values = model(grid.nodes(ids))
    interpolant = grid.interpolate(values)
    tuning, decay = _core.Tuning({}), _core.DecayModel(curved=True, of_surpluses=True)
    auto, curved = _core.Strategy.auto(), _core.Strategy.paper(decay)
    nothing = np.empty((0, d)), np.empty((0, 2))
    assess = partial(_core.Assessment, interpolant, values, [], *nothing, (0, 0), tuning)
    assessment, coefficients = assess(), interpolant.coefficients()
    return {
        "axes": partial(_core.Grid, inputs, [leja] * d),
        "space": cover,
        "degrees": partial(one.covering_degrees, np.full((1, d), 3, np.uintp), caps),
        "load": partial(one.extended, grid.entries(1)),
        "lower part": partial(grid.lower_part, np.ones(len(grid), np.uint8)),
        "nodes": partial(grid.nodes, ids),
        "weights": grid.weights,
        "interpolate": partial(grid.interpolate, values),
        "coefficients": interpolant.coefficients,
        "decay": partial(_core.fit_decay, interpolant, values, decay),
        "assess": assess,
        "start": partial(_core.start, one, auto, 10**5, 10**5, caps, tuning),
        "auto step": partial(_core.grow, grid, assessment, auto, 1000, 1000, caps, tuning),
        "curved step": partial(_core.grow, grid, assessment, curved, 1000, 1000, caps, tuning),
        "check points": partial(_core.check_points, grid, 0, 0, 10**5),
        "fill": partial(_core.fill, grid, values, [5, 500]),
        "sobol": partial(
            _core.variance_part,
            grid,
            coefficients,
            np.zeros(2, bool),
            _core.VariancePart.TotalOrder,
        ),
        "sample": partial(_core.Sampler(inputs, 0, False).points, 0, 10**5),
        "Leja nodes": partial(_core.optimize_nodes, "leja", 2000),
        "min-Lebesgue nodes": partial(_core.optimize_nodes, "min-lebesgue", 100),
        "Lebesgue constant": partial(_core.Rule("clenshaw-curtis").lebesgue_constant, 10),
    }


def test_ctrl_c_stops_each_long_call_from_inside(long_calls):
    """`benches/interrupts.py` measures how soon."""
    deaf = []
    for name, call in long_calls.items():
        time.sleep(0.06)  # The bindings look at most every 50 ms.
        returned = []
        # No bytecode runs between the steps, so only the call itself can notice the signal.
        steps = [_thread.interrupt_main, call, partial(returned.append, name)]
        with pytest.raises(KeyboardInterrupt):
            list(map(operator.call, steps))
            time.sleep(0)
        deaf += returned
    assert not deaf
