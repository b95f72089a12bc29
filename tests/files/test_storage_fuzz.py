"""A seeded mutation fuzzer for surrogate files and checkpoints.

For a long session:
``PYTHONPATH=tests python tests/files/test_storage_fuzz.py --seconds 600 --seed 1``.
"""

import argparse
import contextlib
import itertools
import random
import re
import sqlite3
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from quasigrid._files.database import _checksum
from support.mutations import (
    EXTREME,
    INTEGERS,
    mutate_array,
    mutate_bytes,
    mutate_surrogate,
    mutate_text,
)
from support.paths import DATA

FORMATS = DATA / "formats"


def mutate_checkpoint(rng, path):
    data = (FORMATS / f"checkpoint-{rng.choice([1, 2, 3])}.sqlite").read_bytes()
    if rng.random() < 0.3:
        path.write_bytes(mutate_bytes(rng, data))
        return
    path.write_bytes(data)
    table = rng.choice(["study", "batches", "events", "steps"])
    with contextlib.closing(sqlite3.connect(path)) as database:
        rowid, *row, _ = rng.choice(database.execute(f"SELECT rowid, * FROM {table}").fetchall())
        item = row[column := rng.randrange(len(row))]
        if not isinstance(item, bytes) or rng.random() < 0.1:
            row[column] = rng.choice([*INTEGERS, -1, None, b"[]", b"", "text", 1.5, 2**62])
        elif table == "study" and row[0] != "memo":
            row[column] = mutate_text(rng, item)
        else:
            kind = rng.choice([k for k in ("u1", "<u4", "<f8") if len(item) % int(k[-1]) == 0])
            row[column] = mutate_array(rng, np.frombuffer(item, kind)).tobytes()
        with contextlib.suppress(sqlite3.IntegrityError), database:
            database.execute(f"DELETE FROM {table} WHERE rowid = ?", [rowid])
            marks = "?, " * len(row)
            database.execute(f"INSERT INTO {table} VALUES ({marks}?)", [*row, _checksum(row)])


def use(surrogate):
    """Whatever loads must evaluate and refine, unless it says that its numbers overflow."""
    assert repr(surrogate) and repr(surrogate.report)
    shape, budget = surrogate.values.shape[1:], surrogate.report.n_evals + 9
    outcome = "usable"
    acts = [
        lambda: surrogate.value_and_gradient(surrogate.nodes, outside="nan"),
        lambda: (surrogate.var(), surrogate.sample(9)),
        lambda: surrogate.decay,
        lambda: surrogate.refine(lambda x: np.ones(shape), budget=budget, vectorized=False),
    ]
    for act in acts if len(surrogate.nodes) else acts[:2]:
        try:
            with warnings.catch_warnings(action="ignore"):
                act()
        except ValueError as error:
            assert re.search(EXTREME, str(error)), error
            outcome = "extreme"
    return outcome


def open_surrogate(rng, folder):
    source = rng.choice([*sorted(FORMATS.glob("surrogate-*.npz")), folder / "seed"])
    with warnings.catch_warnings(action="ignore"):
        (folder / "mutant").write_bytes(mutate_surrogate(rng, source))
    try:
        surrogate = qg.load(folder / "mutant")
    except qg.FormatError:
        return "refused"
    return use(surrogate)


def open_checkpoint(rng, folder):
    with warnings.catch_warnings(action="ignore"):
        mutate_checkpoint(rng, folder / "mutant")
    try:
        study = qg.Study(
            {"a": (0, 1), "b": (-2, 1)}, checkpoint=folder / "mutant", model_id="example"
        )
    except (ValueError, OSError) as error:
        assert "checkpoint" in str(error)
        return "refused"
    assert len(study.points(study.pending)) == len(study.pending)
    try:
        with warnings.catch_warnings(action="ignore"):
            surrogate = study.surrogate()
    except ValueError as error:
        assert re.search(f"{EXTREME}|no surrogate yet", str(error)), error
        return "extreme"
    return use(surrogate)


def write_seed(folder):
    """The kinds of input that the fixture lacks."""
    inputs = [stats.beta(2, 3), qg.LogNormal(0, 1), qg.LogUniform(1, 3), stats.gamma(3)]
    qg.fit(np.sum, inputs, budget=20, rtol=0, strategy="total").save(folder / "seed")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("target", "count"), [(open_surrogate, 800), (open_checkpoint, 200)])
def test_mutants_are_refused_or_usable(tmp_path, target, count):
    write_seed(tmp_path)
    outcomes = Counter(target(random.Random(case), tmp_path) for case in range(count))
    assert min(outcomes["refused"], outcomes["usable"]) > count / 50
    assert outcomes["extreme"] < outcomes["usable"] / 4


@pytest.mark.parametrize("cell", [3471, 19843], ids=["schema", "event"])
def test_a_row_that_declares_an_enormous_size_is_refused(tmp_path, cell):
    data = bytearray((FORMATS / "checkpoint-1.sqlite").read_bytes())
    data[cell : cell + 40] = b"\xff" * 40
    (tmp_path / "runs").write_bytes(data)
    with pytest.raises(qg.FormatError):
        qg.Study({"a": (0, 1), "b": (-2, 1)}, checkpoint=tmp_path / "runs", model_id="example")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=1)
    arguments, outcomes = parser.parse_args(), Counter()
    deadline = time.monotonic() + arguments.seconds
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as name:
        write_seed(folder := Path(name))
        for case in itertools.count(arguments.seed * 10**9):
            if (began := time.monotonic()) > deadline:
                break
            target, cpu = open_surrogate if case % 8 else open_checkpoint, time.process_time()
            try:
                outcome = target(random.Random(case), folder)
            except BaseException as error:  # A Rust panic is no Exception.
                if isinstance(error, KeyboardInterrupt):
                    raise
                place = traceback.extract_tb(error.__traceback__)[-1]
                outcome = (
                    f"FAULT {type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
                )
                if outcome not in outcomes:
                    print(f"case {case}:", traceback.format_exc(), flush=True)
            if time.process_time() - cpu > 1:
                outcomes["FAULT slow"] += 1
                print(f"case {case} took {time.monotonic() - began:.1f} s", flush=True)
            outcomes[outcome] += 1
    print(dict(outcomes))
    return any(outcome.startswith("FAULT") for outcome in outcomes)


if __name__ == "__main__":
    raise SystemExit(main())
