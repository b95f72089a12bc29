"""Threads and instruction sets."""

from __future__ import annotations

import os
import warnings
from typing import TypedDict

from .. import _core
from .arguments import whole_number

_MAX_THREADS = 1024


class BuildInfo(TypedDict):
    version: str
    simd: str
    simd_available: list[str]
    threads: int
    optimized: bool


def set_num_threads(n: int) -> None:
    """Set how many threads large calls use. Results do not depend on it.

    Parameters
    ----------
    n : int
        From 1 to 1024. The default is the environment variable ``RAYON_NUM_THREADS``, or else
        the number of cores that the process may use.

    Examples
    --------
    >>> import quasigrid as qg
    >>> before = qg.get_num_threads()
    >>> qg.set_num_threads(1)
    >>> qg.get_num_threads()
    1
    >>> qg.set_num_threads(before)
    """
    count = whole_number("the number of threads", n, 1)
    if count > _MAX_THREADS:
        raise ValueError(f"the number of threads must be at most {_MAX_THREADS}, but is {count}")
    _core.set_num_threads(count)


def get_num_threads() -> int:
    """Return how many threads large calls use.

    Returns
    -------
    int
        See `set_num_threads`.
    """
    return _core.get_num_threads()


def build_info() -> BuildInfo:
    """Describe this build and how it runs on this machine.

    Returns
    -------
    dict
        ``"version"``; ``"simd"``, the instruction set in use; ``"simd_available"``, all that the
        processor has; ``"threads"``; and ``"optimized"``, which is false for a debug build.

    Notes
    -----
    The environment variable ``QUASIGRID_SIMD``, read on import, is an upper limit on the
    instruction set: ``scalar``, ``neon``, ``avx2`` or ``avx512``, from narrow to wide. The widest
    available set within the limit is used. Any other value is ignored with a warning.

    Examples
    --------
    >>> import quasigrid as qg
    >>> qg.build_info()["simd"] in ("scalar", "neon", "avx2", "avx512")
    True
    """
    selected, available = _core.instruction_sets()
    return {
        "version": _core.VERSION,
        "simd": selected,
        "simd_available": available,
        "threads": get_num_threads(),
        "optimized": _core.OPTIMIZED,
    }


def _warn_of_unknown_instruction_set() -> None:
    name = os.environ.get("QUASIGRID_SIMD", "")
    if name and not (name.isascii() and _core.is_instruction_set(name)):
        warnings.warn(
            f"QUASIGRID_SIMD={name!r} is ignored: it must be scalar, neon, avx2 or avx512",
            RuntimeWarning,
            stacklevel=2,
        )


_warn_of_unknown_instruction_set()
