"""An `.npz` file that is written whole or not at all, and read without trusting a byte of it."""

from __future__ import annotations

import contextlib
import io
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]

# We save without compression. A file that was compressed since may grow this much, but a zip bomb grows far more.
_MOST_GROWTH = 200
_LONGEST_ARRAY_HEADER = 4096


class Damaged(ValueError):
    """The file is not what it says it is."""


def require(condition: object) -> None:
    if not condition:
        raise Damaged


def write_arrays(arrays: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    target = Path(path).resolve()
    # Without the target's own name, which may be as long as a name can be.
    partial = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with partial.open("xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Until then, a power cut can undo the renaming. Windows and some file systems cannot do it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_arrays(file: BinaryIO) -> dict[str, NDArray[Any]]:
    """Each entry passes its checksum before its header is believed. `np.load` does it the other way round."""
    size = file.seek(0, os.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        require(sum(entry.file_size for entry in entries) <= _MOST_GROWTH * size)
        require(all(entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries))
        require(all(entry.compress_size <= size for entry in entries))
        return {entry.filename.removesuffix(".npy"): _array_in(archive, entry) for entry in entries}


def checksum(arrays: Arrays) -> int:
    """Of all the entries together, so that one which is lost or swapped is noticed."""
    total = 0
    for name in sorted(arrays):
        array = np.ascontiguousarray(arrays[name], arrays[name].dtype.newbyteorder("<"))
        total = zlib.crc32(f"{name}{array.dtype.str}{array.shape}".encode(), total)
        total = zlib.crc32(array.reshape(-1).view(np.uint8), total)  # type: ignore[arg-type]
    return total


def _array_in(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> NDArray[Any]:
    with archive.open(entry) as file:
        content = file.read(entry.file_size + 1)
    start = io.BytesIO(content[:_LONGEST_ARRAY_HEADER])
    require(np.lib.format.read_magic(start) == (1, 0))
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(start)
    require(dtype.kind in "biufU" and math.prod(shape) * dtype.itemsize == len(content) - start.tell())
    flat = np.frombuffer(content, dtype, offset=start.tell())
    array: NDArray[Any] = flat.reshape(shape, order="F" if is_fortran else "C")
    return array.astype(dtype.newbyteorder("="), order="C")
