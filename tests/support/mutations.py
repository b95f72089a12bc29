"""Seeded damage to stored files, by bytes and by structure."""

import io
import json
import zipfile

import numpy as np

INTEGERS = [0, 1, 2, 3, 4, 255, 10_000, 10_001, 50_000, 2**16, 2**31, 2**32 - 1]
REALS = [0.0, -1.0, 1.0, 0.5, 5e-324, 1e-300, 1e-17, 1e17, 1e308, -1e308, np.inf, -np.inf, np.nan]
ODD = [None, True, "", "leja", "min-delta", "normal", "table", "\ud800", [], {}, -1, 10**400]
#: The refusals that sound but absurd numbers may earn.
EXTREME = "overflow"


def mutate_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Half of the changes go near the ends, where the headers and the directory are.
        near = rng.randrange(min(len(data), 1200) + 1)
        at = rng.choice([near // 8, len(data) - near, *rng.choices(range(len(data) + 1), k=2)])
        size = rng.choice([1, 1, 2, 4, 8, 40])
        new = rng.choice([rng.randbytes(size), bytes(size), b"\xff" * size, b"9" * size])
        data[at : at + size] = new if rng.random() < 0.85 else rng.choice([b"", 2 * new])
    return bytes(data)


def mutate_json(rng, item):
    if not isinstance(item, dict | list) or not item or rng.random() < 0.08:
        nearby = [item * 2, item + 1, -item, item / 1e9] * 4 if type(item) in (int, float) else []
        return rng.choice([*ODD, *INTEGERS, *REALS, [item], [item] * 40, *nearby])
    item = item.copy()
    keys = list(item) if isinstance(item, dict) else range(len(item))
    key = rng.choices(keys, [len(str(item[key])) ** 0.5 for key in keys])[0]
    if rng.random() < 0.08:
        del item[key]
    else:
        item[key] = mutate_json(rng, item[key])
    return item


def mutate_text(rng, text):
    nested = b"[" * 10**5
    return (
        nested if rng.random() < 0.01 else json.dumps(mutate_json(rng, json.loads(text))).encode()
    )


def mutate_array(rng, array):
    if array.size and rng.random() < 0.75:
        array = array.copy()
        value = rng.choice([*(REALS if array.dtype.kind == "f" else INTEGERS), *array.flat[:9]])
        start = rng.randrange(array.size)
        array.flat[start : start + rng.choice([1, 1, 1, 5, 999])] = np.array(value).astype(
            array.dtype
        )
        return array
    shapes = [array[:0], array[1:], array[:-1], array[::-1], array.ravel(), array.T, array[None]]
    empty = np.empty(rng.choice([(10**8, 0), (0, 10**8), (0, 3)]), array.dtype)
    return rng.choice([*shapes, empty, np.concatenate([array, array]), array.astype(">f8")])


def packed(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return buffer.getvalue()


def mutate_surrogate(rng, source):
    """Most mutants have valid checksums, so that they reach the checks behind them."""
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if (level := rng.random()) < 0.25:
        return mutate_bytes(rng, source.read_bytes() if level < 0.03 else packed(members))
    names = rng.choices([*members, *["header.npy"] * 8], k=rng.choice([1, 1, 1, 3]))
    for name in dict.fromkeys(names):
        array, buffer = np.load(io.BytesIO(members[name])), io.BytesIO()
        if name == "header.npy":
            np.save(buffer, np.frombuffer(mutate_text(rng, array.tobytes()), np.uint8))
        else:
            np.save(buffer, mutate_array(rng, array))
        members[name] = mutate_bytes(rng, members[name]) if level < 0.35 else buffer.getvalue()
    return packed(members)
