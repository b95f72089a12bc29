"""A whole surrogate as a header and arrays: in a file, or in a pickle."""

from __future__ import annotations

import numpy as np

from .._approximation import packing
from .._approximation.failures import Failures
from .._approximation.fitted import Fitted
from .._approximation.selection import select
from .._base import stored
from .._base.errors import FormatError
from .._base.messages import Message, message_of
from .._base.stored import Arrays, Header, Json, require
from .._problem.changes import require_known
from .._problem.inputs import Inputs
from .._problem.options import Options
from .._problem.outputs import Outputs
from .._record import codec
from .._record.source import Source
from . import estimates

_FORMAT, _VERSION = "quasigrid surrogate", 3
_MARGIN = "margin_"
_OF_RECORD = codec.PLAN | codec.RESULTS
#: The arrays that each version needs for the record and for the estimate, with their types. From
#: version 3 on there are further ones, whose types are checked by whatever uses them.
_ARRAYS = {
    1: (codec.PLAN_1 | codec.RESULTS, estimates.ARRAYS_1),
    2: (_OF_RECORD | codec.MEMO_2, estimates.ARRAYS_2),
    3: (_OF_RECORD | codec.MEMO, estimates.ARRAYS),
}


def read(path: str) -> Fitted:
    from . import archive

    with archive.opened(path) as file:
        try:
            reader = archive.Reader(file)
            header = stored.from_json(reader.read("header", "|u1", stored.MAX_JSON_BYTES).tobytes())
            of_record, kinds = _ARRAYS[version := _version(header)]
            kinds = kinds if "without_runs" in header else of_record | kinds
            further = reader.names() - {"header", *kinds} if version >= 3 else set()
            names = [*kinds, *sorted(further)]
            return unpack(header, {name: reader.read(name, kinds.get(name)) for name in names})
        except (*stored.DAMAGE, *archive.DAMAGE) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else message_of(error)
            cause = cause if len(cause) <= 300 else cause[:300]
            raise FormatError(Message(f"cannot load {path!r} as a surrogate: ", cause)) from error


def write(fitted: Fitted, path: str) -> None:
    from . import archive

    header, arrays = pack(fitted)
    archive.write(path, {"header": np.frombuffer(stored.to_json(header), dtype=np.uint8)} | arrays)


def pack(fitted: Fitted) -> tuple[Header, Arrays]:
    if fitted.other_inputs is not None:
        header, arrays = pack(fitted._replace(other_inputs=None))
        return header | {"other_inputs": fitted.other_inputs.describe()}, arrays
    if fitted.whole is not None:
        header, arrays = pack(fitted.whole._replace(other_inputs=None))
        return header | {"selected": fitted.options.output_name}, arrays
    if len(fitted.record):
        of_record, record_arrays = codec.pack(fitted.record)
    else:
        approximation, record_arrays = fitted.estimate.approximation, {}
        of_record = {
            "inputs": approximation.inputs.describe(),
            "output_shape": approximation.outputs.describe(),
            "without_runs": {"is_checked": fitted.was_checked, "is_draw": fitted.is_draw},
        }
        if (failures := fitted.failures) is not None:
            own: Header = {"scattered": list(failures.scattered)}
            of_record["failures"] = own
            if (margin := failures.margin) is not None:
                own["margin"], record_arrays = packing.pack(margin, failures.inputs.core, _MARGIN)
    of_estimate, estimate_arrays = estimates.pack(fitted.estimate, fitted.verdict)
    settings = {"options": fitted.options.stored(), "vectorized": fitted.vectorized}
    header = {"format": _FORMAT, "version": _VERSION} | of_record | settings | of_estimate
    if fitted.source is not None:
        header["table"] = fitted.source._asdict()
    return header, record_arrays | estimate_arrays


def unpack(header: Header, arrays: Arrays) -> Fitted:
    fitted = _unpack_whole(header, arrays)
    if "table" in header:
        fitted = fitted._replace(source=Source.from_stored(header["table"]))
    if "other_inputs" in header:
        require_known(
            fitted.record.inputs, other := Inputs.from_description(header["other_inputs"])
        )
        fitted = fitted._replace(other_inputs=other)
    return select(fitted, header["selected"]) if "selected" in header else fitted


def _unpack_whole(header: Header, arrays: Arrays) -> Fitted:
    _version(header)
    require(isinstance(header["vectorized"], bool), "vectorized is not true or false")
    if "without_runs" in header:
        inputs = Inputs.from_description(header["inputs"])
        outputs = Outputs.from_description(header["output_shape"])
        return Fitted.without_runs(
            *estimates.unpack_alone(inputs, outputs, header, arrays),
            Options.from_stored(inputs, header["options"]),
            header["vectorized"],
            header["without_runs"]["is_checked"] is True,
        )._replace(
            failures=_failures(inputs, header.get("failures"), arrays),
            is_draw=header["without_runs"].get("is_draw") is True,
        )
    record = codec.unpack(header, arrays)
    options = Options.from_stored(record.inputs, header["options"])
    require(options.is_learned == (record.n_nodes == 0), "its strategy is not that of its runs")
    return Fitted(*estimates.unpack(record, header, arrays), record, options, header["vectorized"])


def _failures(inputs: Inputs, own: Header | None, arrays: Arrays) -> Failures | None:
    if own is None:
        return None
    failed, count = own["scattered"]
    require(type(failed) is type(count) is int and 0 <= failed <= count, "a bad count of failures")
    margin = (
        packing.unpack(inputs.core, own["margin"], arrays, _MARGIN) if "margin" in own else None
    )
    require(margin is None or len(margin.is_constant) > 1, "the failing region has no error")
    return Failures(inputs, margin, (failed, count))


def _version(header: Json) -> int:
    require(isinstance(header, dict) and header.get("format") == _FORMAT, "it is of another kind")
    stored.check_version(header["version"], _VERSION)
    return int(header["version"])
