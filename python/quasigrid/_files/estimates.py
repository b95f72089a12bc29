"""An estimate and its verdict as JSON data and arrays, for both kinds of file.

They are stored as they are, since a later release may compute others from the same runs.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._approximation import packing
from .._approximation.approximation import Approximation
from .._approximation.fitted import Accuracy, Estimate, Learned
from .._base.arguments import Floats, read_only
from .._base.messages import Message, Wording, for_command
from .._base.stored import Arrays, Header, from_json, native, require, to_json, typed
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from .._record.record import FAILED, FINISHED, Record
from .._record.report import Status, Verdict

_DRAWS = "draws_"
#: Format 1 had no approximation, only what is needed to interpolate again.
ARRAYS_1 = {"filled_values": "<f8", "error_estimate": "<f8"}
#: Those of the approximation come on top. It checks their types itself.
ARRAYS = ARRAYS_1 | {
    "spread": "<f8",
    "left_out_nodes": "<u4",
    "noise": "<f8",
    "estimate_memo": "|u1",
}
ARRAYS_2 = ARRAYS | packing.ARRAYS_2 | {"estimate_memo": "<f8"}


def pack(estimate: Estimate, verdict: Verdict) -> tuple[Header, Arrays]:
    described, arrays = estimate.approximation.pack()
    accuracy, learned = estimate.accuracy(), estimate.learned or Learned(np.empty(0))
    arrays |= {
        "filled_values": estimate.values[estimate.filled],
        "error_estimate": accuracy.error,
        "spread": accuracy.spread,
        "noise": learned.noise,
        "estimate_memo": np.frombuffer(learned.memo, dtype=np.uint8),
        "left_out_nodes": estimate.left_out,
    }
    message = str(verdict.message)
    header: Header = {"approximation": described, "status": str(verdict.status), "message": message}
    if (worded := for_command(verdict.message)) != message:
        header["command_message"] = worded
    header["outliers"] = list(learned.outliers)
    if (uncertainty := learned.uncertainty) is not None:
        arrays["uniform_error"] = uncertainty.uniform.astype("<f8")
        header["uncertainty"] = own = {"terms": from_json(uncertainty.terms.encode())}
        if (draws := uncertainty.draws) is not None:
            own["draws"], of_draws = packing.pack(draws, estimate.approximation.inputs.core, _DRAWS)
            arrays |= of_draws
    return header, arrays | typed(arrays, ARRAYS)


def unpack(record: Record, header: Header, arrays: Arrays) -> tuple[Estimate, Verdict]:
    estimate = (_on_grid if record.n_nodes else _learned)(record, header, arrays)
    sizes = [*estimate.accuracy(), *([estimate.learned.noise] if estimate.learned else [])]
    return estimate, _verdict(header, sizes, estimate.approximation.n_outputs)


def unpack_alone(
    inputs: Inputs, outputs: Outputs, header: Header, arrays: Arrays
) -> tuple[Approximation, Accuracy, Verdict]:
    """What can be read without a record."""
    function = Approximation.unpack(inputs, outputs, header["approximation"], arrays)
    accuracy = Accuracy(arrays["error_estimate"], arrays["spread"])
    return function, accuracy, _verdict(header, list(accuracy), function.n_outputs)


def _verdict(header: Header, sizes: list[Floats], outputs: int) -> Verdict:
    key = "command_message" if "command_message" in header else "message"
    wording = Wording(header["message"], header[key])
    require(
        all(isinstance(text, str) for text in wording)
        and all(size.shape == (outputs,) and np.all(size >= 0) for size in sizes),
        "the report is not valid",
    )
    return Verdict(Status(header["status"]), Message(wording))


def _learned(record: Record, header: Header, arrays: Arrays) -> Estimate:
    if (outputs := record.outputs) is None:
        raise ValueError("it has no results")
    function, accuracy, _ = unpack_alone(record.inputs, outputs, header, arrays)
    uncertainty = None
    if (own := header.get("uncertainty")) is not None:
        inputs, uniform = record.inputs.core, native(arrays["uniform_error"], np.float64)
        draws = packing.unpack(inputs, own["draws"], arrays, _DRAWS) if "draws" in own else None
        terms = to_json(own["terms"]).decode()
        uncertainty = _core.Uncertainty(function.core, uniform, draws, terms)
    outliers = tuple(header.get("outliers", ()))
    require(all(type(run) is int and 0 <= run < len(record) for run in outliers), "a bad outlier")
    learned = Learned(arrays["noise"], arrays["estimate_memo"].tobytes(), uncertainty, outliers)
    require(function.precision is not None, "its precision is missing")
    return Estimate.of_learning(function, accuracy, record, learned)


def _on_grid(record: Record, header: Header, arrays: Arrays) -> Estimate:
    grid, values, state = record.settled_grid()
    outputs = record.outputs
    if outputs is None or state[0] < FINISHED or np.all(state == FAILED):
        raise ValueError("its first nodes have no results")
    left_out = arrays.get("left_out_nodes", np.empty(0)).astype(np.intp)
    require(
        left_out.ndim == 1 and np.all(np.diff(left_out, prepend=0, append=len(state)) > 0),
        "the nodes that are left out are not among the nodes",
    )
    if len(left_out):
        values, state = np.delete(values, left_out, axis=0), np.delete(state, left_out)
    filled = np.flatnonzero(state == FAILED)
    fills = arrays["filled_values"]
    require(
        fills.shape == (len(filled), values.shape[1]) and np.isfinite(fills).all(),
        "the filled values do not match the failed nodes",
    )
    if len(filled):
        values = values.copy()
        values[filled] = fills
    if "spread" in arrays:
        function = Approximation.unpack(record.inputs, outputs, header["approximation"], arrays)
        spread = arrays["spread"]
        require(function.precision is None, "it is no plain polynomial")
        require(function.core.n_terms == len(values), "the terms do not match the nodes")
    else:
        function = Approximation.interpolating(record.inputs, outputs, grid, values)
        spread = 2 * np.ptp(values / 2, axis=0).clip(max=np.finfo(float).max / 2)
    accuracy = Accuracy(arrays["error_estimate"], spread)
    return Estimate(function, lambda: accuracy, read_only(values.view()), filled, left_out=left_out)
