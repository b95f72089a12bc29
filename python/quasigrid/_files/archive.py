"""Uncompressed .npz files: written atomically, sealed by a hash, and read without trust."""

from __future__ import annotations

import contextlib
import hashlib
import io
import math
import os
import re
import shutil
import stat
import struct
import zipfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import remedies
from .._base.errors import FormatError
from .._base.messages import Message
from .._base.stored import KINDS, Arrays, require

if TYPE_CHECKING:
    from numpy.typing import NDArray

#: What zipfile raises for a bad file, beyond the usual.
DAMAGE = (zipfile.BadZipFile, EOFError, NotImplementedError, struct.error)

#: The archive's comment, and so the file's last bytes: this, then the hash of all before it.
_SEAL = b"sha256:"
_DIGITS = 64
_END_RECORD, _END_RECORD_SIZE = b"PK\x05\x06", 22
_BLOCK = 2**20
#: numpy's own parser evaluates the header, and accepts much that is not needed here.
_NPY_HEADER = re.compile(
    rb"\{'descr': '(...)', 'fortran_order': False, 'shape': \((\d{1,18}),(?: (\d{1,18}))?\), \} *\n"
)


def write(path: str, arrays: Arrays) -> None:
    with replacing(path) as file:
        _write_sealed(file, arrays)


@contextlib.contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """The file at `path` is at every moment either the old one or the whole new one."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        kind = IsADirectoryError if os.path.isdir(target) else OSError
        raise kind(f"cannot save to {path!r}: it is not a regular file")
    temporary = os.path.join(os.path.dirname(target), f".quasigrid-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            error.filename = path
        raise
    # This makes the new name outlast a power cut, on the systems that allow it.
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        folder = os.open(os.path.dirname(target), os.O_RDONLY)
        stack.callback(os.close, folder)
        os.fsync(folder)


def _write_sealed(file: IO[bytes], arrays: Arrays) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.comment = _SEAL + bytes(_DIGITS)
        for name, array in arrays.items():
            # A bare ZipInfo has a fixed date, so equal surrogates give equal files.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), False)
    digest = _digest(file, file.seek(-_DIGITS, os.SEEK_END))
    file.write(digest)


def _digest(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, size, _BLOCK):
        digest.update(file.read(min(_BLOCK, size - start)))
    return digest.hexdigest().encode()


class _WaryFile(io.BufferedReader):
    """zipfile seeks and reads as far as the archive's directory tells it to."""

    def read(self, size: int | None = -1, /) -> bytes:
        require(size is None or size <= 2 * _BLOCK, "its directory is too large")
        return super().read(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence == os.SEEK_SET:
            require(0 <= offset <= os.fstat(self.fileno()).st_size, "it points outside itself")
        return super().seek(offset, whence)


def opened(path: str) -> IO[bytes]:
    mode = os.stat(path).st_mode
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):  # A pipe could block for ever.
        raise FormatError(f"cannot load {path!r}: it is not a regular file")
    return _WaryFile(io.FileIO(path))


class Reader:
    """Allocates no more in all than the file's own size."""

    def __init__(self, file: IO[bytes]) -> None:
        start = file.read(16)
        require(
            not start.startswith(b"SQLite format 3"),
            Message("it is a database; for a checkpoint, ", remedies.OPEN_CHECKPOINT),
        )
        require(start.startswith(b"PK\x03\x04"), "it is not an .npz file")
        self._unread = size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - len(_SEAL) - _DIGITS))
        tail = file.read()
        # numpy.savez writes no comment. Its members still have their CRCs.
        if not (tail[-_END_RECORD_SIZE:].startswith(_END_RECORD) and tail.endswith(b"\0\0")):
            require(tail.startswith(_SEAL), "it is truncated, damaged or of another kind")
            is_intact = tail[len(_SEAL) :] == _digest(file, size - _DIGITS)
            require(is_intact, "it is damaged: its checksum does not match")
        self._archive = zipfile.ZipFile(file)
        self._members = set(self._archive.namelist())

    def names(self) -> set[str]:
        return {name.removesuffix(".npy") for name in self._members}

    def read(self, name: str, kind: str | None, limit: int = 8 * _core.MAX_VALUES) -> NDArray[Any]:
        """An array of one or two dimensions and at most `limit` bytes, of this `kind` or any."""
        require(f"{name}.npy" in self._members, f"it has no array {name!r}")
        kinds = [kind] if kind else KINDS
        info = self._archive.getinfo(f"{name}.npy")
        is_plain = info.compress_type == zipfile.ZIP_STORED and not info.flag_bits & 1
        require(is_plain, f"array {name!r} is compressed or encrypted")
        self._unread -= info.file_size
        require(self._unread >= 0, f"array {name!r} is larger than the file")
        with self._archive.open(info) as member:
            magic, length = struct.unpack("<8sH", member.read(10))
            match = _NPY_HEADER.fullmatch(member.read(length))
            if magic != b"\x93NUMPY\x01\x00" or not match or match[1].decode("latin1") not in kinds:
                raise ValueError(f"array {name!r} is not a plain array of type {'/'.join(kinds)}")
            kind = match[1].decode()
            shape = [int(size) for size in match.groups()[1:] if size is not None]
            size = math.prod(shape) * np.dtype(kind).itemsize
            is_honest = size == info.file_size - 10 - length and max(shape) <= limit
            require(is_honest, f"array {name!r} does not have the size that it declares")
            require(size <= limit, f"array {name!r} is past the limit of {limit} bytes")
            array = np.empty(math.prod(shape), dtype=kind)
            raw = array.view(np.uint8)
            for start in range(0, size, _BLOCK):
                block = member.read(_BLOCK)
                require(len(block) == min(_BLOCK, size - start), f"array {name!r} is truncated")
                raw[start : start + _BLOCK] = np.frombuffer(block, dtype=np.uint8)
        return array.reshape(shape)
