"""`bounds` and `threshold` for each station, from mappings whose keys are stations, columns or variables."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pdrpca._checks import unknown_name
from pdrpca._containers.shell import Shell
from pdrpca._options import PER_STATION, Options

_DEFAULTS = Options()


def by_station(options: Options, shell: Shell, is_strict: bool = True) -> Options:
    """With each mapping keyed by whole station labels. Unless `is_strict`, a key may match no station."""
    mappings = {name: own for name in PER_STATION if isinstance(own := getattr(options, name), Mapping)}
    if not mappings:
        return options
    aliases = dict(_aliases(shell))
    known = dict.fromkeys(alias for own in aliases.values() for alias in own)
    resolved: dict[str, Any] = {}
    for name, mapping in mappings.items():
        for key in mapping:
            if is_strict and key not in known:
                raise unknown_name(name, key, "a station, column or variable", list(known))
        matches = ((label, [alias for alias in own if alias in mapping]) for label, own in aliases.items())
        resolved[name] = {label: mapping[keys[0]] for label, keys in matches if keys}
    return replace(options, **resolved)


def for_stations(options: Options, labels: list[Hashable]) -> list[Options]:
    """Each station's own options, given those of `by_station`. Stations with the same settings share one object."""
    mappings = {name: own for name in PER_STATION if isinstance(own := getattr(options, name), Mapping)}
    if not mappings:
        return [options] * len(labels)
    settings = [tuple(own.get(label, getattr(_DEFAULTS, name)) for name, own in mappings.items()) for label in labels]
    distinct = {own: replace(options, **dict(zip(mappings, own, strict=True))) for own in set(settings)}
    return [distinct[own] for own in settings]


def _aliases(shell: Shell) -> Iterator[tuple[Hashable, list[Hashable]]]:
    """Each station's label and what else may stand for it. A station's own key goes before its column or variable."""
    for block in shell.blocks:
        parts = list(block.axes.each_label().values())[::-1]
        for number, label in enumerate(block.names.flat):
            rest: list[Hashable] = [label[1:]] if isinstance(label, tuple) and len(label) > 2 else []
            yield label, [label, *rest, *(own[number] for own in parts), *shell.own_names]
