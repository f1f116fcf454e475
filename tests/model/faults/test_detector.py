"""The steps that all detectors share, and the searches under them against slow, obvious versions."""

from itertools import combinations

import numpy as np
import pytest

from pdrpca._model.faults.detector import Detector
from pdrpca._model.stats.segments import Segments, best_segment, best_split, pairs_within, peaks, window_sums
from pdrpca._model.stats.sequences import cumulative_sum


def test_a_detector_selects_among_what_scores_enough_and_meets_no_veto():
    class LongestFall(Detector):
        def candidates(self):
            return Segments(np.array([0, 10, 20, 40]), np.array([2, 15, 29, 60]), np.array([-3.0, -2, 4, -0.5]))

        def scores(self, segments):
            return np.abs(segments.sizes)

        def vetoes(self):
            return [lambda candidate: candidate.size > 0]

        def select(self, candidates):
            return [max(candidates, key=lambda candidate: candidate.length)]

    assert LongestFall().detect() == [(10, 15, -2.0, 2.0, 1)]


@pytest.mark.parametrize("seed", range(5))
def test_the_searches_agree_with_trying_everything(seed):
    evidence = np.random.default_rng(seed).normal(size=30)
    cuts = range(len(evidence) + 1)
    assert best_split(evidence) == max(cuts, key=lambda cut: evidence[:cut].sum())
    assert best_segment(cumulative_sum(evidence)) == max(combinations(cuts, 2), key=lambda e: evidence[slice(*e)].sum())
    before, after = window_sums(evidence, 4)
    assert before == pytest.approx([evidence[max(cut - 4, 0) : cut].sum() for cut in cuts])
    assert after == pytest.approx([evidence[cut : cut + 4].sum() for cut in cuts])


def test_peaks_and_pairs():
    scores = np.array([0.0, 2, 5, 3, 0, 4, 0, 2, 3])
    assert peaks(scores, scores > 1).tolist() == [2, 5, 8]
    assert list(zip(*pairs_within(4, 2), strict=True)) == [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
