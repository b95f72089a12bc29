"""The arguments of `with_inputs`: other distributions for the inputs of a function that exists."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base.labels import as_dict
from .choice import Choice, Member, listed
from .correlation import parse_correlation, position_of
from .entries import blaming, named_entry
from .inputs import Inputs

#: With a larger share of an input beyond its old bounds, there is no function to speak of.
_MOST_BEYOND = 0.25


def changed(inputs: Inputs, changes: Any, correlation: Any) -> Inputs:
    """The correlation stays unless one is given, but a constant has none."""
    if not isinstance(changes := as_dict(changes), Mapping):
        raise TypeError(
            "changes must be a dict from an input's name to its new range, distribution or value, "
            f"such as {{{inputs.names[0]!r}: (0, 1)}}, not {changes!r:.60}"
        )
    core, members, seen = inputs.independent().core, list(inputs.members), set()
    for key, given in changes.items():
        if (k := position_of(key, inputs.names, "changes")) in seen:
            raise ValueError(f"changes names input {inputs.names[k]!r} twice")
        seen.add(k)
        with blaming(repr(inputs.names[k])):
            labels = members[k] if inputs.is_labelled(k) else None
            made = _of_labels(labels, given) if labels else named_entry(given)
        core[k], members[k] = (
            (made._input, made.values) if isinstance(made, Choice) else (made, None)
        )
    varying = [k for k, entry in enumerate(core) if not entry.is_constant]
    if correlation is None:
        pairs = {pair: value for pair, value in inputs.pairs.items() if set(pair) <= set(varying)}
    else:
        pairs = parse_correlation(correlation, inputs.names, varying)
    return inputs.replaced(core, members, pairs)


def _of_labels(labels: tuple[Member, ...], given: Any) -> Choice:
    """Each label keeps its position, and one that is left out gets no weight."""
    if not isinstance(given, Choice | str | int | float | np.generic | None):
        raise TypeError(f"expected one of its labels or a Choice of them, got {given!r:.60}")
    own = given if isinstance(given, Choice) else Choice([given])
    weights = dict(zip(own.values, own.weights, strict=True))
    if unknown := [label for label in weights if label not in labels]:
        raise ValueError(f"{unknown[0]!r:.60} is not one of its labels, {listed(labels)}")
    return Choice(labels, [weights.get(label, 0.0) for label in labels])


def require_known(original: Inputs, inputs: Inputs) -> None:
    """Refuse `inputs` of which a function of the `original` ones knows nothing."""
    if inputs.names != original.names:
        raise ValueError("the inputs are not those of the surrogate")
    for k, (old, new) in enumerate(zip(original.core, inputs.core, strict=True)):
        with blaming(repr(inputs.names[k])):
            if old.is_unordered != new.is_unordered:
                raise ValueError("numbers cannot become labels, nor labels numbers")
            if not old.is_discrete:
                _require_within(old, new)
            elif not new.is_discrete or np.isnan(old.as_members(np.array(new.members))).any():
                known = original.list_members(k, np.array(old.members))
                raise ValueError(f"the surrogate knows no values of it but {known}")


def _require_within(old: _core.Input, new: _core.Input) -> None:
    low, high = old.bounds
    values = np.array(new.members or new.quantiles((np.arange(1000) / 1000 + 5e-4).tolist()))
    # A logarithm has no value at its origin.
    is_beyond = (values < low) | (values > high) | (values == old.coordinate[0])
    share = float(np.average(is_beyond, weights=new.weights or None))
    if share > _MOST_BEYOND:
        what = f"{values[0]:.10g}" if new.is_constant else f"{share:.0%} of its distribution"
        raise ValueError(
            f"{what} lies beyond the bounds [{low:.10g}, {high:.10g}] that the surrogate was built "
            "for: build one for the wider inputs, with this one as data"
        )
