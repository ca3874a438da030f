"""Measured points, gathered into a labelled Dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from dstemplate.errors import InputError
from dstemplate.simulation.sweeping.grid import FAILURE, FINAL, Grid, Lane, Point

if TYPE_CHECKING:
    import xarray


class Results:
    """A column for each measured name, with None where nothing has been measured."""

    def __init__(self, grid: Grid, attrs: Mapping[str, str | float]) -> None:
        self._grid, self._attrs = grid, dict(attrs)
        self._columns: dict[str, list[Any]] = {}
        self._failures: list[str | None] = [None] * grid.size

    @property
    def count(self) -> int:
        return len(self._failures) - self._failures.count(None)

    @property
    def all_failed(self) -> bool:
        return all(self._failures)

    def add(self, points: Iterable[Point]) -> None:
        for place, values, failure in points:
            self._failures[place] = failure
            for name, value in values.items():
                if name not in self._columns:
                    self._columns[name] = [None] * self._grid.size
                self._columns[name][place] = value

    def lanes_left(self) -> list[Lane]:
        """The stretches that are still to be measured, each with the last state before it."""
        lanes, finals = [], self._columns.get(FINAL)
        for places, _ in self._grid.lanes():
            state = None
            for missing, group in groupby(places, lambda place: self._failures[place] is None):
                stretch = list(group)
                if missing:
                    lanes.append(Lane(range(stretch[0], stretch[-1] + 1, places.step), state))
                elif finals:
                    state = next((finals[p] for p in reversed(stretch) if finals[p]), state)
        return lanes

    def to_xarray(self) -> xarray.Dataset:
        import xarray

        grid, variables = self._grid, {}
        coords: dict[str, Any] = dict(grid.axes)
        for name, column in [*sorted(self._columns.items()), (FAILURE, self._failures)]:
            array = _stacked(name, column)
            extra = [f"{name}_index{i or ''}" for i in range(array.ndim - 1)]
            if name == FINAL and array.shape[1:] == (len(grid.system.variables),):
                extra, coords["variable"] = ["variable"], list(grid.system.variables)
            variables[name] = ([*grid.axes, *extra], array.reshape(grid.shape + array.shape[1:]))
        dataset = xarray.Dataset(variables, coords, self._attrs)
        for name in grid.axes.keys() & grid.system.units.keys():
            dataset[name].attrs["unit"] = grid.system.units[name]
        return dataset


def _stacked(name: str, column: list[Any]) -> np.ndarray:
    """One array, with NaN, False or "" where a value is missing or short."""
    shapes = {np.shape(value) for value in column if value is not None}
    kinds = {np.asarray(value).dtype.kind for value in column if value not in (None, [])}
    if len(set(map(len, shapes))) > 1 or ("U" in kinds and len(kinds) > 1):
        raise InputError(f"the measured '{name}' is not of one kind at every point")
    shape = tuple(map(max, zip(*shapes, strict=True)))
    complete = len(shapes) == 1 and None not in column
    if complete:
        return np.array(column)
    filler = "" if kinds == {"U"} else False if kinds == {"b"} else np.nan
    array = np.full((len(column), *shape), filler, object if kinds == {"U"} else None)
    for place, value in enumerate(column):
        if value is not None:
            corner: tuple[Any, ...] = (place, *(slice(size) for size in np.shape(value)))
            array[corner] = value
    return array.astype(str) if kinds == {"U"} else array
