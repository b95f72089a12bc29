"""The tables [calibrate] and [optimize] of a study file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._for_command import calibration_goal, design_goal, parse_inputs
from .messages import listed, located, require_known, say
from .results import Outputs
from .tables.table import Field, Table


def read_calibration(section: dict[str, Any], outputs: Outputs, directory: Path) -> Any:
    require_known(section, ("observed", "noise"))
    if missing := [key for key in ("observed", "noise") if key not in section]:
        raise ValueError(
            f'{missing[0]} is missing: expected lines such as observed = "measured.csv" and '
            'noise = 0.1, or noise = "auto"'
        )
    observed, noise = section["observed"], section["noise"]
    if isinstance(observed, str):
        observed, noise = _measured(directory / observed, outputs, noise)
    if not isinstance(observed, dict):
        raise TypeError("observed must be the name of a table, or such as { sag = 1.2 }")
    if outputs:
        require_known(observed, outputs, "output in observed")
    return calibration_goal(observed, noise)


def read_design(
    section: dict[str, Any], outputs: Outputs, given: dict[str, Any], correlation: Any
) -> Any:
    require_known(section, ("minimize", "maximize", "limits", "random", "risk"))
    asked, inputs = dict(section), parse_inputs(given, correlation)
    if not isinstance(random := asked.pop("random", []), list):
        raise TypeError('random must be a list of names from [inputs], such as ["load"]')
    require_known(random, inputs.names, "input in random")
    if not isinstance(limits := asked.get("limits", {}), dict):
        raise TypeError("limits must be such as { stress = { high = 250 } }")
    for name, sides in limits.items():
        if isinstance(sides, dict):
            require_known(sides, ("low", "high"), f"key in the limits of {name!r}")
            limits[name] = sides.get("low"), sides.get("high")
    if outputs:
        names = [asked[key] for key in ("minimize", "maximize") if isinstance(asked.get(key), str)]
        require_known([*names, *limits], outputs, "output")
        if not names and len(outputs) > 1:
            raise ValueError(f"say which output to minimize or maximize, of {listed(outputs)}")
    return design_goal(inputs, sorted(set(map(inputs.names.index, random))), **asked)


def _measured(path: Path, outputs: Outputs, noise: Any) -> tuple[dict[str, Any], Any]:
    """A column for each output that was measured, and a row for each of its entries.

    The noise of an output may be the name of a further column.
    """
    if not outputs:
        raise ValueError("there is no [outputs] table to say which columns are measurements")
    given = noise if isinstance(noise, dict) else {}
    headers = {name: own for name, own in given.items() if isinstance(own, str) and own != "auto"}
    table = Table(path, list(headers.values()), list(outputs))
    columns = table.columns(list(headers.values()), list(outputs))
    if not (names := [name for name in outputs if name in columns]):
        raise ValueError(f"{path}: no column is named as an output, which are {listed(outputs)}")
    rows = table.read({column: Field(name) for name, column in columns.items()})
    with located(str(path)):
        if not rows.lines:
            raise ValueError("there are no rows under the header")
    for note in table.notes:
        say(note)
    cells = dict(zip(columns, rows.values.T, strict=True))
    # A column with only its first cell is one number.
    kept = {name: 0 if np.isnan(cells[name][1:]).all() else slice(None) for name in names}
    sizes = {name: cells[header][kept.get(name, 0)] for name, header in headers.items()}
    return {name: cells[name][kept[name]] for name in names}, given | sizes if given else noise
