"""Calls the public API and the bindings with damaged arguments, under a cap on memory.

    python tests/package/fuzz_arrays.py --seconds 600 --seed 1

Each case takes a valid call and spoils one or two of its arguments. It may raise a clear error. It
must not panic, abort, hang, warn of an overflow or return NaN. `--start N --cases 1` repeats one.
"""

import argparse
import contextlib
import faulthandler
import mmap
import os
import random
import reprlib
import resource
import signal
import sys
import time
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np

import quasigrid as qg
from fuzz_calls import CORE, PUBLIC
from quasigrid import _core

MEMORY = 2 * 2**30
#: CPU seconds after which a call is interrupted, and after which it counts as hung.
PATIENCE, HUNG = 0.2, 20
NUMBERS = [
    *(0, 1, -1, 2, 3, 7, 64, 255, 10_000, 10_001, 65_536, 10**7, 10**9, 10**30, 10**400),
    *(sign * 2**bits + step for sign in (1, -1) for bits in (31, 32, 63, 64) for step in (-1, 0)),
    *(-0.0, 0.5, 1 + 2e-16, 5e-324, 1e-300, 1e-17, 1e17, 1e154, 1e300, 1.7e308, -1.7e308),
    *(np.nan, np.inf, -np.inf),
]
STRANGERS = [
    *(None, True, "", "1", b"1", 1j, [], [[]], [1, [2]], [None], {}, {1}, {"a": 1}, ..., object()),
    *(Fraction(1, 3), Decimal("NaN"), np.float16(2), np.uint8(200), np.int64(-(2**63))),
    *(
        np.datetime64(1, "s"),
        np.timedelta64(1, "s"),
        np.ma.masked,
        np.array(2),
        np.zeros((1,) * 32),
    ),
]
DTYPES = ["?", "i1", "u1", "u4", "i8", "u8", "f2", "f4", "f8", ">f8", ">u8", "g", "c16", "O", "U3"]


def spoil_array(array, rng):
    def unaligned():
        copy = np.zeros(array.nbytes + 1, "u1")[1:].view(array.dtype).reshape(array.shape)
        copy[...] = array
        return copy

    def with_entries(share):
        copy = array.copy()
        for _ in range(1 + int(share * array.size)):
            copy.flat[rng.randrange(array.size)] = np.array(rng.choice(NUMBERS)).astype(array.dtype)
        return copy

    def resized():
        shape = list(array.shape)
        shape[rng.randrange(array.ndim)] = rng.choice([0, 1, 2, 3, 5, 17, 200])
        return np.resize(array, shape)

    changes = [
        *[lambda: with_entries(0), resized] * 3,
        lambda: with_entries(1),
        unaligned,
        lambda: array * np.array(rng.choice(NUMBERS)).astype(array.dtype),
        lambda: np.full_like(array, rng.choice(NUMBERS)),
        lambda: array.astype(rng.choice(DTYPES)),
        lambda: np.asfortranarray(array),
        lambda: array[::-1],
        lambda: array[::-1].copy(),
        lambda: array.T,
        lambda: array[None],
        lambda: array[..., None],
        lambda: array.ravel(),
        lambda: np.broadcast_to(array[:1], array.shape),
        lambda: np.ma.masked_array(array, array == array.flat[0]),
        array.tolist,
    ]
    return rng.choice(changes)()


def spoil(value, rng):
    if rng.random() < 0.1:
        return rng.choice(STRANGERS + NUMBERS)
    if isinstance(value, np.ndarray):
        return spoil_array(value, rng)
    if isinstance(value, list | tuple) and value:
        items, position, choice = list(value), rng.randrange(len(value)), rng.random()
        if choice < 0.7:
            items[position] = spoil(items[position], rng)
        elif choice < 0.8:
            items = [spoil(item, rng) for item in items]
        else:
            items = rng.choice([items[:position], items + items, items[::-1]])
        return type(value)(items)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return rng.choice([rng.choice(NUMBERS), type(value)(rng.uniform(-2, 20))])
    # A choice among valid ones keeps its value, so that the case gets further.
    return value


def make_case(seed, number):
    rng = random.Random(f"{seed} {number}")
    calls = rng.choice([PUBLIC, CORE])
    name = rng.choice(list(calls))
    function, *templates = calls[name]
    # A set stands for a choice.
    arguments = [rng.choice(sorted(t, key=str)) if isinstance(t, set) else t for t in templates]
    places = [k for k, template in enumerate(templates) if not isinstance(template, set)]
    for _ in range(rng.choice([1, 1, 2])):
        place = rng.choice(places or range(len(arguments)))
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
            arguments[place] = spoil(arguments[place], rng)
    if calls is PUBLIC and rng.random() < 0.01:
        arguments[place] = np.broadcast_to(1, (10**12, *rng.choice([(), (2,), (3,)])))
    return name, function, arguments


def describe(seed, number):
    name, _, arguments = make_case(seed, number)
    short = reprlib.Repr()
    short.maxother = 160
    return " ".join(f"case {number}: {name}({', '.join(map(short.repr, arguments))})".split())


def has_nan(result):
    """Also puts each object that a call returns to use."""
    if isinstance(result, qg.Surrogate):
        s = result
        result = s(s.nodes[:3]), s.coefficients, s.std(), s.sobol().total, s.decay, s.report
    elif isinstance(result, qg.Grid):
        result = result.nodes, result.weights
    elif isinstance(result, _core.Grid):
        result = result.nodes(np.arange(len(result), dtype=np.uintp)), result.weights()
    elif isinstance(result, _core.Interpolant):
        result = result.surpluses(), result.coefficients()
    elif isinstance(result, _core.Assessment):
        result = result.error, result.spread
    elif isinstance(result, _core.Input):
        result = result.bounds, result.quantiles([0.1, 0.5])
    if isinstance(result, list | tuple):
        return any(map(has_nan, result))
    return isinstance(result, float | np.ndarray) and bool(np.isnan(result).any())


class Slow(BaseException):
    pass


def interrupt(*_):
    raise Slow


def fault_of(name, function, arguments):
    wants_nan = isinstance(arguments[-1], str) and arguments[-1] == "nan"
    clear = (ValueError, TypeError, MemoryError, qg.ModelError)
    if name.startswith("_core"):
        # These come from PyO3's conversions. The package checks for both before it calls.
        clear += (OverflowError, np.exceptions.ComplexWarning)
    try:
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
            signal.setitimer(signal.ITIMER_PROF, HUNG)
            if has_nan(function(*arguments)) and not wants_nan:
                return "NaN"
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    except (*clear, Slow):
        pass
    except BaseException as error:
        return f"{type(error).__name__}: {error!s:.100}"
    return None


def work(options, deadline, counters):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.signal(signal.SIGVTALRM, interrupt)
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    warnings.simplefilter("ignore", qg.AccuracyWarning)
    # numpy says so when it makes a masked number NaN, which is then refused.
    warnings.filterwarnings("ignore", "Warning: converting a masked element")
    seen = set()
    while counters[0] < options.start + options.cases and time.monotonic() < deadline:
        # SIGPROF ends a case that spins, and this one a case that waits.
        faulthandler.dump_traceback_later(10 * HUNG, exit=True)
        name, function, arguments = make_case(options.seed, counters[0])
        if fault := fault_of(name, function, arguments):
            counters[1] += 1
            if (name, fault[:30]) not in seen:
                seen.add((name, fault[:30]))
                print(f"{describe(options.seed, counters[0])} -> {fault}", flush=True)
        counters[0] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--cases", type=int, default=10**12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0)
    options = parser.parse_args()
    deadline = time.monotonic() + options.seconds
    # The present case and the faults so far, shared with a child that may die at any moment.
    counters = memoryview(mmap.mmap(-1, 16)).cast("q")
    counters[0] = options.start
    while True:
        if (child := os.fork()) == 0:
            work(options, deadline, counters)
            os._exit(0)
        if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) == 0:
            break
        print(f"{describe(options.seed, counters[0])} -> exit code {code}", flush=True)
        counters[0] += 1
        counters[1] += 1
    print(f"{counters[0] - options.start} cases, {counters[1]} faults")
    sys.exit(counters[1] > 0)


if __name__ == "__main__":
    main()
