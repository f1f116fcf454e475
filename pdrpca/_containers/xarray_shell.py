"""DataArrays and Datasets. A DataArray is handled as a Dataset of one variable."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdrpca._arrays import Bools
from pdrpca._checks import unknown_name
from pdrpca._containers import cf
from pdrpca._containers.blocks import Array, Axes, Block, broadcast_like
from pdrpca._containers.dtypes import as_floats
from pdrpca._containers.exclude import masks_by_variable, variable_mask
from pdrpca._containers.names import assembled, out_of_the_way, unused
from pdrpca._containers.rows import factorized
from pdrpca._containers.shell import Completer, Shell
from pdrpca._containers.xarray_rows import with_new_rows
from pdrpca._containers.xarray_values import (
    is_numeric,
    key_names,
    labels_along,
    labels_of,
    numbers_of,
    time_axis,
    units_of,
)
from pdrpca._diagnosis.forgotten_keys import likely_keys
from pdrpca._diagnosis.identifiers import are_labels
from pdrpca._diagnosis.spellings import readings_as_text
from pdrpca._warnings import warn

_ONLY = "<array>"


class XarrayShell(Shell):
    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        dim: Hashable | None,
        exclude: Any,
        by: Sequence[Hashable] = (),
        aside: Sequence[Hashable] = (),
        guesses_labels: bool = False,
        counts_steps: bool = False,
    ) -> None:
        """`aside` names variables that are no readings. With `guesses_labels`, forgotten keys are looked for."""
        self._is_array = isinstance(data, xr.DataArray)
        self._type: Any = type(data)
        self._array_name = data.name if isinstance(data, xr.DataArray) else None
        dataset = data.to_dataset(name=_ONLY) if isinstance(data, xr.DataArray) else data
        self.dim, self._coordinate = time_axis(dataset, dim, by, counts_steps)
        self._key_names = key_names(dataset, self.dim, self._coordinate, by)
        self._read_rows(dataset)
        if guesses_labels:
            aside = [*aside, *self._forgotten_keys(dataset)]
        labels = {self._coordinate, *self._key_names, *aside, *cf.named_by(dataset, "bounds", "climatology")}
        labels |= cf.coded_ancillaries(dataset)
        self._names = [name for name in dataset if name not in labels and self._is_series(dataset, name)]
        if guesses_labels:
            self.texts = self._readings_as_text(dataset, labels.union(self._names))
        if not self._names and self.texts:
            raise ValueError(f"There are no observations. {self.texts[0][1]}")
        if guesses_labels and len(self._names) > 1:
            self._names = self._without_identifiers(dataset, has_by=bool(by))
        if not self._names:
            raise ValueError(f"There are no observations: no numeric variable lies along {self.dim!r}. Check dim=.")
        self.station_dims = [own for own in dataset[self._names].dims if own != self.dim]
        if guesses_labels and not any(dataset.variables[name].size for name in self._names) and len(self.index):
            raise ValueError(f"There are no observations: the data has no stations, in the shape {dict(data.sizes)}.")
        # Only the series' attributes are needed from here on, so only the rest is copied.
        self._dataset = _copied(dataset, {name: dataset.variables[name].copy(deep=False) for name in self._names})
        masks = masks_by_variable(exclude, self._names, data)
        self._masks = {
            name: variable_mask(mask, dataset[name], self.dim, self.index).copy()
            for name, mask in zip(self._names, masks, strict=True)
            if mask is not None
        }
        self.blocks = [self._block(name) for name in self._names]

    @property
    def variable_names(self) -> list[Hashable]:
        """Those of a Dataset's variables that hold readings."""
        return self._names

    @property
    def coords(self) -> xr.Coordinates:
        return self._dataset.coords

    @property
    def sizes(self) -> Mapping[Hashable, int]:
        return self._dataset.sizes

    def own(self, name: Hashable) -> Any:
        if name not in self._dataset.variables:
            known = [own for own in self._dataset.variables if own != _ONLY]
            raise unknown_name("covariates", name, "a variable or a coordinate", known)
        if self.dim not in self._dataset[name].dims:
            raise ValueError(f"The covariate {name!r} does not lie along {self.dim!r}, so it says nothing of a gap.")
        return self._dataset[name].assign_coords({self._coordinate: self._dataset[self._coordinate].variable})

    def series_named(self, names: Sequence[Hashable], option: str) -> list[Bools]:
        known = [self._array_name] if self._is_array else self._names
        for name in names:
            if name not in known:
                raise unknown_name(option, name, "a variable of readings", known)
        pairs = zip(known, self.blocks, strict=True)
        return [np.broadcast_to(name in names, block.values.shape[:-1]) for name, block in pairs]

    def spread(self, dims: Sequence[Hashable], array: Array) -> list[Array]:
        """An array of `dims` x time, ready to broadcast against each block; its mean over those a block lacks."""
        variable, arrays = xr.Variable([*dims, self.dim], array), []
        for name in self._names:
            extra = [dim for dim in dims if dim not in self._dims(name)]
            arrays.append((variable.mean(extra) if extra else variable).set_dims(self._dims(name)).data)
        return arrays

    def with_values(self, arrays: Sequence[Array]) -> Any:
        is_observed = all(array is block.values for array, block in zip(arrays, self.blocks, strict=True))
        variables = self._variables(arrays, "observed" if is_observed else "cleaned")
        for name, variable in variables.items():
            old = self._dataset.variables[name]
            variables[name] = _as_floats_like(variable, old)
            variables[name].encoding = cf.encoding_of(old, variable)
        return self._like_input(_copied(self._dataset, self._quantified(variables, "cleaned")))

    def with_part(self, arrays: Sequence[Array], part: str = "baseline") -> Any:
        part = "mask" if arrays[0].dtype == bool else part
        return self._like_input(self._among_coords(self._quantified(self._variables(arrays, part), part)))

    @property
    def own_names(self) -> list[Hashable]:
        return [] if self._array_name is None else [self._array_name]

    def with_flags(self, arrays: Sequence[Array], part: str) -> Any:
        return self.with_part(arrays, part)

    def per_station(self, arrays: Sequence[Array]) -> Any:
        result = self._without_time(arrays, {})
        return result.item() if isinstance(result, xr.DataArray) and not result.dims and not self.is_lazy else result

    def with_rows(self, complete: Completer) -> Shell:
        done = self._completed(complete)
        if not done.is_new.any():
            return self
        shell = copy.copy(self)
        vars(shell).pop("stations", None)
        shell._dataset = with_new_rows(self._dataset, self.dim, self._coordinate, self._key_names, done)
        for name in self._names:
            shell._dataset.variables[name].encoding = cf.unchunked(self._dataset.variables[name])
        is_old = xr.Variable(self.dim, ~done.is_new)
        shell._masks = {
            name: mask.isel({self.dim: done.source}) & is_old if self.dim in mask.dims else mask
            for name, mask in self._masks.items()
        }
        shell._read_rows(shell._dataset)
        shell.blocks = [shell._block(name) for name in self._names]
        return shell

    def folded(self, arrays: Sequence[Array], phases: pd.Index, cycles: pd.Index) -> Any:
        return self._without_time(arrays, {"phase": phases, "cycle": cycles})

    def dataset(self, parts: Mapping[str, Sequence[Array]]) -> xr.Dataset:
        described = cf.named_by(self._dataset, "bounds", "climatology", "grid_mapping") - set(self._names)
        return self._parts(parts, sorted(described, key=str))

    def frame(self, parts: Mapping[str, Sequence[Array]]) -> pd.DataFrame:
        return self._parts(self.loaded(parts)).to_dataframe()

    def _read_rows(self, dataset: xr.Dataset) -> None:
        if self._coordinate in dataset.variables:
            self.index = labels_of(dataset.variables[self._coordinate], self._coordinate)
        else:
            self.index = labels_along(dataset, self.dim)
        if self._key_names:
            self.groups, self.keys = factorized([labels_of(dataset.variables[name], name) for name in self._key_names])

    def _forgotten_keys(self, dataset: xr.Dataset) -> list[Hashable]:
        names = [name for name, own in dataset.variables.items() if own.dims == (self.dim,) and name != _ONLY]
        names = [name for name in names if name not in (self.dim, self._coordinate, *self._key_names)]
        candidates = (labels_of(dataset.variables[name], name) for name in names)
        return [names[number] for number in likely_keys(None, self.index, self.groups, self.key_names, candidates, ())]

    def _readings_as_text(self, dataset: xr.Dataset, taken: set[Hashable]) -> list[tuple[Hashable, str]]:
        others = {name: dataset.variables[name] for name in dataset if name not in taken}
        texts = {name: own for name, own in others.items() if self.dim in own.dims and own.dtype.kind in "OUT"}
        columns = (pd.Series(own.to_numpy().ravel(), name=name) for name, own in texts.items() if own.chunks is None)
        found = ((own, readings_as_text(own, self.groups if len(own) == len(self.index) else None)) for own in columns)
        return [(own.name, finding) for own, finding in found if finding]

    def _without_identifiers(self, dataset: xr.Dataset, has_by: bool) -> list[Hashable]:
        variables = {name: dataset.variables[name] for name in self._names}
        names = [name for name, own in variables.items() if own.ndim == 1 and own.chunks is None]
        columns = [numbers_of(variables[name], name, as_floats) for name in names]
        are_integers = [variables[name].dtype.kind in "iu" for name in names]
        found = are_labels(names, columns, are_integers, self.index, self.groups if has_by else None)
        is_label = dict(zip(names, found, strict=True))
        return [name for name in self._names if not is_label.get(name)] or self._names

    def _is_series(self, dataset: xr.Dataset, name: Hashable) -> bool:
        variable = dataset.variables[name]
        if self.dim not in variable.dims or (name != _ONLY and (cf.is_flag(variable) or not is_numeric(variable))):
            return False
        called = "The array" if name == _ONLY else repr(name)
        if cf.is_flag(variable):
            warn(f"{called} is a CF flag variable, so its values are codes and not readings. Pass the readings.")
        elif cf.is_undecoded(variable):
            warn(f"{called} has a fill value among its attributes, so it may not be decoded. Use xr.decode_cf(data).")
        return True

    def _dims(self, name: Hashable) -> list[Hashable]:
        """With time last."""
        return [*(dim for dim in self._dataset.variables[name].dims if dim != self.dim), self.dim]

    def _block(self, name: Hashable) -> Block:
        dims, called = self._dims(name), self._array_name if self._is_array else name
        values = numbers_of(self._dataset.variables[name].transpose(*dims), called, as_floats)
        labels = [labels_along(self._dataset, dim) for dim in dims[:-1]] + ([] if self.keys is None else [self.keys])
        axes = Axes(tuple(labels), () if self._is_array and labels else (called,))
        excluded = self._masks[name].set_dims(dims).data if name in self._masks else np.zeros(1, bool)
        return Block(values, broadcast_like(excluded, values), axes)

    def _variables(self, arrays: Sequence[Array], part: str) -> dict[Hashable, xr.Variable]:
        variables = {}
        for name, array, block in zip(self._names, arrays, self.blocks, strict=True):
            old = self._dataset.variables[name]
            array = cf.within_limits(part, old, array, block.values)
            variables[name] = xr.Variable(self._dims(name), array, cf.attrs_of(part, old, array, block.values))
            variables[name] = variables[name].transpose(*old.dims)
            variables[name].encoding = {key: own for key, own in old.encoding.items() if key == "grid_mapping"}
        return variables

    def _quantified(self, variables: dict[Hashable, xr.Variable], part: str) -> dict[Hashable, xr.Variable]:
        for name, variable in variables.items():
            old = self._dataset.variables[name]
            if (units := _units_in(part, old)) is not None:
                variables[name] = variable.copy(deep=False, data=type(old.data)(variable.data, units))
        return variables

    def _among_coords(self, variables: Mapping[Hashable, xr.Variable], kept: Sequence[Hashable] = ()) -> xr.Dataset:
        """The variables, with copies of the labels and of the variables `kept`."""
        labels = [name for name in (self._coordinate, *self._key_names, *kept) if name in self._dataset.data_vars]
        result = assembled(_only_coords(self._dataset.set_coords(labels)), variables)
        cf.forget_references(result, set(self._dataset.variables) - set(result.variables))
        return result

    def _parts(self, parts: Mapping[str, Sequence[Array]], kept: Sequence[Hashable] = ()) -> xr.Dataset:
        variables: dict[Hashable, xr.Variable] = {}
        for part, arrays in parts.items():
            for name, variable in self._variables([array.copy() for array in arrays], part).items():
                if part in ("mask", "score"):
                    variable.attrs = {}
                elif (units := _units_in(part, self._dataset.variables[name])) is not None:
                    variable.attrs["units"] = str(units)
                variables[unused(part if self._is_array else f"{name}_{part}", variables)] = variable
        return self._among_coords(variables, kept)

    def _without_time(self, arrays: Sequence[Array], fold_axes: Mapping[Hashable, pd.Index]) -> Any:
        """The groups of rows, if there are any, and then the axes of a fold take the place of time."""
        axes = dict(fold_axes)
        if self.keys is not None:
            free = [unused(name, fold_axes) for name in self.keys.names]
            keys = self.keys.set_names(free)
            axes = {free[0] if len(free) == 1 else unused(self.dim, [*free, *fold_axes]): keys, **axes}
        variables, stand_ins = {}, {f"<axis {number}>": dim for number, dim in enumerate(axes)}
        for name, array in zip(self._names, arrays, strict=True):
            attrs = cf.attrs_of("observed", self._dataset.variables[name], array) if fold_axes else None
            variables[name] = xr.Variable([*self._dims(name)[:-1], *stand_ins], array, attrs)
        result = _only_coords(self._dataset.drop_dims([self.dim]))
        result = result.assign(self._quantified(variables, "observed") if fold_axes else variables)
        result = out_of_the_way(result, list(axes)).rename_dims(stand_ins)
        for dim, labels in axes.items():
            is_stacked = labels.nlevels > 1
            coords = xr.Coordinates.from_pandas_multiindex(labels, dim) if is_stacked else {dim: (dim, labels)}
            result = result.assign_coords(coords)
        result.attrs = result.attrs if fold_axes else {}
        return self._like_input(result)

    def _like_input(self, dataset: xr.Dataset) -> Any:
        if not self._is_array:
            return dataset  # Its own methods have kept its class.
        array = dataset[_ONLY]
        array.name = self._array_name
        return array if self._type is xr.DataArray else self._type(array)


def _copied(dataset: xr.Dataset, series: Mapping[Hashable, xr.Variable]) -> xr.Dataset:
    """A copy that shares no memory with `dataset`, with these variables put in as they are."""
    hollow = {name: xr.Variable((), 0) for name in series}
    return dataset.assign(hollow).copy(deep=True).assign(series)


def _as_floats_like(variable: xr.Variable, old: xr.Variable) -> xr.Variable:
    if isinstance(old.dtype, np.dtype) or old.dtype.kind != "f":
        return variable.astype(old.dtype if old.dtype.kind == "f" else float)
    return xr.Variable(variable.dims, pd.Series(variable.data).astype(old.dtype).array, variable.attrs)


def _only_coords(dataset: xr.Dataset) -> xr.Dataset:
    skeleton = dataset.drop_vars(list(dataset.data_vars)).copy(deep=True)
    skeleton.encoding = {}
    return skeleton


def _units_in(part: str, old: xr.Variable) -> Any:
    """The pint units of a part of the variable `old`, if it has any."""
    if units_of(old) is None or part in cf.UNITLESS:
        return None
    # A difference of temperatures is not itself in degrees Celsius.
    zero = type(old.data)(0, units_of(old))
    return (zero - zero).units if part in cf.DIFFERENCES else zero.units
