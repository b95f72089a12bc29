"""Loading a surrogate."""

from __future__ import annotations

import os

from ._files import surrogate_file
from ._surrogate import Surrogate


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Read a surrogate that `Surrogate.save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Surrogate
        With the same values and report, ready for `Surrogate.refine`.

    Raises
    ------
    FormatError
        If the file is truncated, damaged, of another kind, or from a newer release.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: x[0] ** 2, [(0, 4)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     s.save(path := pathlib.Path(folder, "square.npz"))
    ...     qg.load(path)(3) == s(3)
    True
    """
    return Surrogate(surrogate_file.read(os.fsdecode(path)))
