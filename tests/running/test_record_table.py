"""The record's values stay with their runs while its table grows, is shared and is cut back."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg
from quasigrid._record.table import Places, Table


@given(st.lists(st.lists(st.booleans(), max_size=9), max_size=9), st.integers(0, 60))
@settings(derandomize=True, deadline=None)
def test_a_table_equals_a_plain_array(batches, expected):
    table, is_node, earlier = Table.zeros(0, 0, 2), np.empty(0, bool), []
    for batch in batches:
        start, is_node = len(is_node), np.append(is_node, batch).astype(bool)
        table = table.longer(sum(batch), len(batch) - sum(batch), expected)
        rows = np.where(is_node, is_node.cumsum(), (~is_node).cumsum()) - 1
        plain, new = (
            np.arange(2.0 * len(rows)).reshape(-1, 2),
            Places(is_node[start:], rows[start:]),
        )
        assert not table.read(new).any()
        table.write(new, plain[start:])
        assert np.array_equal(table.read(Places(is_node, rows)), plain)
        earlier.append((table.first(table.nodes.size, table.others.size), is_node, plain))
    for shared, flags, plain in earlier:
        assert np.array_equal(shared.joined(flags), plain)
        assert np.array_equal(Table.split(plain, flags).joined(flags), plain)


def test_two_refinements_of_one_surrogate_do_not_share_room():
    def model(x):
        return np.exp(x.sum() * np.array([0.5, 1]))

    s = qg.fit(model, [(0, 1)] * 3, rtol=1e-2, budget=200)
    first = s.refine(model, rtol=1e-3)
    s.refine(lambda x: -model(x), rtol=0, budget=s.report.n_evals + 5)
    for surrogate in s, first:
        assert np.array_equal(surrogate.values, [model(x) for x in surrogate.nodes])
