"""Keeping the user's names apart from the names that a result brings."""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping, Sequence

import xarray as xr


def unused(name: Hashable, taken: Container[Hashable]) -> Hashable:
    """The name, with as many underscores after it as it takes."""
    while name in taken:
        name = f"{name}_"
    return name


def out_of_the_way(dataset: xr.Dataset, needed: Sequence[Hashable]) -> xr.Dataset:
    """The dataset with whatever has one of the `needed` names renamed."""
    renamed = _renaming({*dataset.variables, *dataset.dims}, needed)
    return dataset.rename(renamed) if renamed else dataset


def assembled(coords: xr.Dataset, variables: Mapping[Hashable, xr.Variable]) -> xr.Dataset:
    """The variables among the coordinates. A coordinate or dimension gives way to a variable of its name."""
    if not _renaming({*coords.variables, *coords.dims, *_dims_of(variables)}, list(variables)):
        return coords.assign(variables)
    stand_ins = {f"<variable {number}>": name for number, name in enumerate(variables)}
    dataset = coords.assign({stand_in: variables[name] for stand_in, name in stand_ins.items()})
    return out_of_the_way(dataset, list(variables)).rename_vars(stand_ins)


def _dims_of(variables: Mapping[Hashable, xr.Variable]) -> set[Hashable]:
    return {dim for variable in variables.values() for dim in variable.dims}


def _renaming(present: set[Hashable], needed: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    return {name: unused(name, {*present, *needed}) for name in needed if name in present}
