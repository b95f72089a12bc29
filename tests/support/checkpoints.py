"""A small study, and ways to compare and damage its checkpoint."""

import contextlib
import sqlite3

import numpy as np
import pytest

BOX = {"a": (0, 1), "b": (-2, 1)}


def model(x):
    return 1 / (4 + x[..., 0] + x[..., 0] * x[..., 1])


def never(x):
    pytest.fail("the model ran")


def assert_same(first, second):
    np.testing.assert_array_equal(first.nodes, second.nodes)
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_equal(first.report, second.report)


def edit(path, *statements):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        for statement in statements:
            database.execute(statement)
