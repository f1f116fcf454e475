"""Ways of feeding a stream, and of looking at its state."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from pdrpca import Stream

WEEK = 168


def saved(stream):
    """The bytes of each entry of the stream's file."""
    with tempfile.TemporaryDirectory() as folder:
        stream.save(path := Path(folder) / "state.npz")
        with np.load(path) as arrays:
            return {name: array.tobytes() for name, array in arrays.items()}


def reloaded(stream):
    with tempfile.TemporaryDirectory() as folder:
        stream.save(path := Path(folder) / "state.npz")
        return Stream.load(path)


def one_by_one(stream, series):
    """The answers that each reading gets when it comes, with its kind."""
    answers = [stream.update(series.iloc[[row]]) for row in range(len(series))]
    parts = ("mask", "kind", "score", "imputed", "cleaned")
    return pd.DataFrame({part: [getattr(answer, part).iloc[0] for answer in answers] for part in parts}, series.index)


def assert_same_answers(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), check_exact=True, check_freq=False)
