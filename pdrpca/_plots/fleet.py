"""All stations over time, coloured by kind, with the worst first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from pdrpca._arrays import Bools, Floats, Ints
from pdrpca._kinds import KIND_NAMES, Kind
from pdrpca._plots.changes import draw_marks, marks_of
from pdrpca._plots.fleet_cells import FULL, PRECEDENCE, RANKS, pending_strips
from pdrpca._plots.frame import AS_TYPED, add_heading, make_room_for_names, new_axes, shortened
from pdrpca._results.change_search import pending_changes
from pdrpca._results.colours import FILLS, GAPS, KIND_COLOURS, WORLD
from pdrpca._results.findings import Findings, station_answers
from pdrpca._results.summary import worst_first

_PALETTE = np.array([to_rgb(WORLD if kind is None else KIND_COLOURS.get(kind, "white")) for kind in PRECEDENCE])
# The tint of a pool in which only one step is a gap. Any fainter and it would not be seen.
_LEAST_TINT = 0.35
# Spikes and departures fade once they cover more of the picture than this, or they would drown the other kinds.
_CROWDED = 0.06
# Pools of one pixel could be dropped by rounding as the image is placed.
_PIXELS_A_POOL = 1.5
_INCHES_A_NAME = 0.16
_INCHES_AROUND = 1.3
_MOST_NAMES = 50
_MOST_LETTERS = 32
# Lines stay off the pooled cells, which they would hide: the frame by points, the rule by a share of a row.
_FRAME_GAP = 1.5
_RULE_LIFT = 0.15


def draw_fleet(ax: Any, findings: Findings, chosen: Sequence[int], x: Floats, shown: Bools) -> Any:
    """`chosen` numbers the stations. `x` and `shown` have an entry for each row."""
    pending, lefts = pending_strips(findings, x, shown)
    # Loaded together, so that a lazy chunk is solved once.
    strips, changes = map(station_answers, findings.shell.loaded([pending, pending_changes(findings)]))
    order = np.array(chosen)[worst_first(np.array([strips[number].trouble for number in chosen]))]
    layers = np.stack([strips[number].layers for number in order], axis=1)

    if ax is None:
        ax = new_axes(1, _INCHES_AROUND + _INCHES_A_NAME * np.clip(len(order), 4, _MOST_NAMES))
        room = _MOST_NAMES
    else:
        room = max(int(ax.bbox.height / ax.figure.dpi / _INCHES_A_NAME), 4)
    n_named = len(order) if len(order) <= room else room // 2
    # The worst get a line each, with their name. The others share the lines that are left.
    tops = np.interp(np.arange(len(order) + 1), [0, n_named, len(order)], [0, n_named, min(len(order), room)])
    ax.add_image(_PooledImage(ax, layers, lefts, tops))
    ax.set(xlim=(lefts[0], lefts[-1]), ylim=(tops[-1], 0))
    variable, names = _split_variable([findings.stations[number].name for number in order])
    _label_rows(ax, tops, n_named, names, [strips[number].trouble for number in order])
    title = f"{len(order):,} station{'s' * (len(order) > 1)}, by the share flagged or missing"
    marks = [(mark, row) for row, number in enumerate(order) for mark in marks_of(changes[number], x, shown)]
    heights = [(tops[row] + tops[row + 1]) / 2 for _, row in marks]
    marked = draw_marks(ax, [mark for mark, _ in marks], heights, ax.transData)
    add_heading(ax, (*variable, title), [*_legend_entries(layers), *marked])
    return ax


def _split_variable(names: list[Any]) -> tuple[tuple[Any, ...], list[Any]]:
    """If every name starts with the same variable, that is said once."""
    if all(isinstance(name, tuple) and len(name) > 1 for name in names) and len({name[0] for name in names}) == 1:
        return names[0][:1], [name[1:] for name in names]
    return (), names


def _label_rows(ax: Any, tops: Floats, n_named: int, names: Sequence[Any], trouble: Sequence[float]) -> None:
    middles = (tops[:-1] + tops[1:]) / 2
    labels = {row: shortened(names[row], _MOST_LETTERS) for row in range(n_named)}
    if n_named < len(names):
        ax.axhline(n_named - _RULE_LIFT, color="black", lw=0.8)
        for rank in map(int, MaxNLocator(max(n_named // 4, 2), integer=True).tick_values(n_named, len(names))):
            if n_named < rank <= len(names) and middles[rank - 1] > n_named + 0.5:
                labels[rank - 1] = f"no. {rank:,}"
    rows = list(labels)
    ax.hlines(tops[1:n_named], 0, 1, transform=ax.get_yaxis_transform(), color="0.88", lw=0.6)
    ax.spines[:].set_position(("outward", _FRAME_GAP))
    ax.set_yticks(middles[rows], list(labels.values()), fontsize="small", **AS_TYPED)
    ax.tick_params(axis="y", length=0)
    right = ax.secondary_yaxis("right")
    right.set_yticks(middles[rows], [f"{trouble[row]:.1%}" for row in rows], fontsize="small", **AS_TYPED)
    right.tick_params(length=0)
    right.spines[:].set_visible(False)
    make_room_for_names(ax)


def _legend_entries(layers: NDArray[np.uint8]) -> list[Patch]:
    ranks = np.flatnonzero(np.bincount(layers[0][layers[0] > 0]))
    shown = {PRECEDENCE[rank] for rank in ranks}
    colours = {"fills": FILLS, "open gaps": GAPS} | ({"world's events": WORLD} if None in shown else {})
    colours |= {KIND_NAMES[kind]: colour for kind, colour in KIND_COLOURS.items() if kind in shown}
    return [Patch(color=colour, label=label) for label, colour in colours.items()]


class _PooledImage(AxesImage):
    """Pools its cells to the pixels there are, each time it is drawn.

    Matplotlib would pick one cell for each pixel, or blur them, and either loses a fault of one step.
    """

    def __init__(self, ax: Any, layers: NDArray[np.uint8], lefts: Floats, tops: Floats) -> None:
        super().__init__(ax, interpolation="nearest", origin="upper")
        self._layers, self._lefts, self._tops = layers, lefts, tops
        self.set_clip_path(ax.patch)
        self._view = (lefts[0], lefts[-1], tops[-1], tops[0])
        self._pool(ax.bbox)

    def get_extent(self) -> tuple[float, float, float, float]:
        return self._view

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        left, right, bottom, top = self._view
        return Bbox.from_extents(left, bottom, right, top).transformed(self.get_transform())

    def make_image(self, *arguments: Any, **keywords: Any) -> Any:
        assert self.axes is not None
        left, right = np.clip(sorted(self.axes.get_xlim()), self._lefts[0], self._lefts[-1])
        top, bottom = np.clip(sorted(self.axes.get_ylim()), self._tops[0], self._tops[-1])
        if left < right and top < bottom:
            self._view = (left, right, bottom, top)
            self._pool(self.get_window_extent())
        return super().make_image(*arguments, **keywords)

    def _pool(self, box: Bbox) -> None:
        left, right, bottom, top = self._view
        columns = _pools(self._lefts, left, right, box.width)
        rows = _pools(self._tops, top, bottom, box.height)
        ranks, *counts = self._layers
        pooled_ranks = _pooled(np.maximum, ranks, rows, columns)
        full = FULL * np.outer(rows.sizes, columns.sizes)
        shares = (_pooled(np.add, layer, rows, columns, np.int64) / full for layer in counts)
        self.set_data(_coloured(pooled_ranks, *shares))


@dataclass(frozen=True, eq=False)
class _Pools:
    starts: Ints
    """The first cell of each pool. A cell that is wider than a pool starts several."""
    stop: int

    @property
    def sizes(self) -> Ints:
        sizes: Ints = np.maximum(np.diff(self.starts, append=self.stop), 1)
        return sizes


def _pools(edges: Floats, low: float, high: float, pixels: float) -> _Pools:
    """Pools of equal width from `low` to `high`, over the cells that `edges` bound."""
    count = max(int(abs(pixels) / _PIXELS_A_POOL), 1)
    starts = np.searchsorted(edges, np.linspace(low, high, count, endpoint=False), "right") - 1
    return _Pools(starts, int(np.searchsorted(edges, high, "left")))


def _pooled(combine: np.ufunc, layer: NDArray[np.uint8], rows: _Pools, columns: _Pools, dtype: Any = None) -> Any:
    by_column = combine.reduceat(layer[: rows.stop, : columns.stop], columns.starts, 1, dtype)
    return combine.reduceat(by_column, rows.starts, 0)


def _coloured(ranks: NDArray[np.uint8], flagged: Floats, filled: Floats, left_open: Floats) -> Floats:
    """Gaps take a tint that grows with their share of a pool, or scattered ones would look like an outage."""
    missing = filled + left_open
    gap_colours = np.where((left_open > filled)[..., None], to_rgb(GAPS), to_rgb(FILLS))
    gaps = _tinted(gap_colours, missing, least=np.where(missing > 0, _LEAST_TINT, 0))
    is_common = (ranks == RANKS[Kind.SPIKE]) | (ranks == RANKS[Kind.DEPARTURE])
    least = max(_CROWDED / max(is_common.mean(), _CROWDED), _LEAST_TINT)
    flags = _tinted(_PALETTE[ranks], flagged, least=np.where(is_common, least, 1))
    return np.where(ranks[..., None] > 0, flags, gaps)


def _tinted(colours: Floats, shares: Floats, least: Floats) -> Floats:
    strength = least + (1 - least) * np.minimum(shares, 1)
    tints: Floats = 1 - strength[..., None] * (1 - colours)
    return tints
