"""The loader, against files that are damaged at random. Run as a script, this loads them under a cap on memory."""

import io
import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pdrpca import Stream
from pdrpca._streaming.archive import checksum

FIXTURES = Path(__file__).parent.parent / "fixtures"
ROUNDS = 16
SPARE_BYTES = 2**30
ODD_VALUES = [None, True, -1, 0, 0.5, 10**7, 10**12, 10**30, float("nan"), "", "x", [], [[]], {}]


def entries_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(entries, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return file.getvalue()


def flip_a_bit(content, rng):
    """Most of a file is numbers, so two flips in three go to an entry's header or to the index at the end."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        start = rng.choice([entry.header_offset for entry in archive.infolist()])
        places = [rng.integers(len(content)), start + rng.integers(180), rng.integers(archive.start_dir, len(content))]
    damaged = bytearray(content)
    damaged[rng.choice(places)] ^= 1 << rng.integers(8)
    return damaged


def cut_short(content, rng):
    return content[: rng.integers(len(content))]


def lose_a_block(content, rng):
    start = rng.integers(len(content) - 4096)
    return content[:start] + bytes(4096 * rng.integers(2)) + content[start + 4096 :]


def lose_an_entry(content, rng):
    entries = entries_of(content)
    del entries[rng.choice(list(entries))]
    return zipped(entries)


def declare_another_shape(content, rng):
    entries, header = entries_of(content), io.BytesIO()
    shape = tuple(int(size) for size in rng.choice([0, 1, 24, 10**5, 10**10], rng.integers(1, 4)))
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return zipped(entries | {rng.choice(list(entries)): header.getvalue() + bytes(192)})


def falsify_the_header(content, rng):
    """With a checksum to match, as a faulty tool would leave it. What is still plausible may load."""
    with np.load(io.BytesIO(content)) as file:
        arrays = dict(file)
    header = inner = json.loads(arrays["header"].tobytes())
    while True:
        keys = list(inner) if isinstance(inner, dict) else range(len(inner))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(inner[key], dict | list) and inner[key]) or rng.random() < 0.1:
            break
        inner = inner[key]
    inner[key] = ODD_VALUES[rng.integers(len(ODD_VALUES))]
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    if "checksum" in arrays:
        arrays["checksum"] = checksum(
            {name: arrays[name] for name in arrays.keys() - {"format", "version", "checksum"}}
        )
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def state_of(path):
    Stream.load(path).save(again := path.with_name("again.npz"))
    return entries_of(again.read_bytes())


def fuzz(source, path):
    """Each damaged file is refused by name, or holds the very state that was saved."""
    path.write_bytes(content := source.read_bytes())
    whole, rng = state_of(path), np.random.default_rng(0)
    damages = [flip_a_bit] * 3 + [cut_short, lose_a_block, lose_an_entry, declare_another_shape, falsify_the_header]
    for damage in damages:
        n_refused = 0
        for _ in range(ROUNDS):
            path.write_bytes(damage(content, rng))
            try:
                Stream.load(path)
            except ValueError as error:
                if str(path) not in str(error):
                    raise
                n_refused += 1
            else:
                assert damage is falsify_the_header or state_of(path) == whole, damage
        assert n_refused > ROUNDS / 4, damage


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("name", ["stream-v1.npz", "stream-v2.npz", "stream-v3.npz"])
def test_damaged_files_are_refused_under_a_cap_on_memory(name, tmp_path):
    command = [sys.executable, __file__, FIXTURES / name, tmp_path / "damaged.npz"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_file_may_be_compressed_but_not_be_a_bomb(tmp_path):
    path, entries = tmp_path / "packed.npz", entries_of((FIXTURES / "stream-v2.npz").read_bytes())
    path.write_bytes(zipped(entries, zipfile.ZIP_DEFLATED))
    assert state_of(path)["past.npy"] == entries["past.npy"]
    path.write_bytes(zipped(entries | {"past.npy": bytes(50_000_000)}, zipfile.ZIP_DEFLATED))
    with pytest.raises(ValueError, match="damaged"):
        Stream.load(path)


if __name__ == "__main__":
    import resource

    warnings.simplefilter("error")
    Stream.load(sys.argv[1])
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_BYTES,) * 2)
    fuzz(Path(sys.argv[1]), Path(sys.argv[2]))
