"""Pairs of inputs at whose extremes a table has no run."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import quasigrid as qg

from ..results import Floats

#: Were the columns independent, a corner where m runs are due would be empty with a chance of about
#: exp(-m). A pair has some tens of largest corners, so m must pass this, plus the log of the pairs.
_DUE = 8.0


class Side(NamedTuple):
    """The values of an input above (`sign` 1) or below (-1) some `limit`; or only that one (0)."""

    input: int
    sign: int
    limit: float = math.nan


class Corner(NamedTuple):
    sides: tuple[Side, Side]
    #: The runs that it would hold if the two columns were independent.
    due: float


def empty_corners(s: qg.Surrogate) -> list[list[Corner]]:
    """For each pair of inputs that has any, with the emptiest first."""
    sides, columns = [], list[Floats]()
    for k, (name, column) in enumerate(zip(s.names, s.nodes.T, strict=True)):
        if len(values := np.unique(column)) < 2:
            continue
        if any(isinstance(member, str | bool) for member in s.choices.get(name, ())):
            sides += [Side(k, 0, value) for value in values]
            columns += [(column == value).astype(float) for value in values]
        else:
            sides += [Side(k, 1), Side(k, -1)]
            columns += [column, -column]
    owners, n = np.array([side.input for side in sides]), len(s.nodes)
    least = _DUE + math.log(max(math.comb(len(set(owners)), 2), 1))
    # For each run and side, the runs that lie further out.
    ordered = [np.sort(column) for column in columns]
    beyond = np.transpose(
        [n - np.searchsorted(*pair, "right") for pair in zip(ordered, columns, strict=True)]
    )

    def limited(side: int, count: int) -> Side:
        """So that it holds `count` runs."""
        own = sides[side]
        return own._replace(limit=own.sign * ordered[side][-count - 1]) if own.sign else own

    found: dict[tuple[int, int], list[Corner]] = {}
    for a, own in enumerate(sides):
        others, order = np.flatnonzero(owners > own.input), np.argsort(beyond[:, a])
        # The outermost runs of this side, up to each change of value, miss `missed` of another's.
        counts = np.unique(beyond[:, a])[1:]
        missed = np.minimum.accumulate(beyond[np.ix_(order, others)])[counts - 1]
        due = counts[:, None] * missed / n
        for k in np.flatnonzero(due.max(axis=0) > least).tolist():
            best, b = due[:, k].argmax(), others[k]
            corner = Corner((limited(a, counts[best]), limited(b, missed[best, k])), due[best, k])
            found.setdefault((own.input, sides[b].input), []).append(corner)
    return sorted(found.values(), key=lambda corners: -max(each.due for each in corners))
