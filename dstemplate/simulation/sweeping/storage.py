"""A sweep on disk: a journal of JSON lines while it runs, and a netCDF file when it is whole."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from dstemplate.errors import InputError, Location
from dstemplate.simulation.sweeping.grid import Point

if TYPE_CHECKING:
    import xarray

VERSION_KEY, VERSION = "dstemplate_sweep_version", 1


class Store:
    """Where a sweep is kept; with no path, nowhere. It never overwrites another sweep."""

    def __init__(self, path: Path | None, identity: Mapping[str, str]) -> None:
        self._path, self._identity = path, identity
        self._header = {VERSION_KEY: VERSION} | {f"{k}_checksum": v for k, v in identity.items()}
        self._journal: BinaryIO | None = None

    def __enter__(self) -> Self:
        if self._path is not None and not self._path.exists():
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._journal = Path(f"{self._path}.partial.jsonl").open("a+b")
            except OSError as error:
                message = f"the sweep cannot be saved here: {error.strerror}"
                raise InputError(message, Location(str(self._path))) from None
        return self

    def __exit__(self, *_: object) -> None:
        if self._journal:
            self._journal.close()

    def finished(self) -> xarray.Dataset | None:
        """The result, if this very sweep has already run to its end."""
        if self._path is None or self._journal:
            return None
        import xarray

        try:
            dataset = xarray.load_dataset(self._path, engine="h5netcdf")
        except (OSError, ValueError):
            dataset = xarray.Dataset()
        self._check(dataset.attrs, self._path)
        return dataset

    def points(self) -> Iterator[Point]:
        """What an interrupted run saved. A last line that it left unfinished is dropped."""
        if not self._journal:
            return
        self._journal.seek(0)
        whole = 0
        for number, line in enumerate(self._journal, 1):
            if not line.endswith(b"\n"):
                break
            try:
                entry = json.loads(line)
                point = Point(**entry) if number > 1 else None
            except (ValueError, TypeError):
                location = Location(self._journal.name, number)
                raise InputError("this line of the saved sweep is damaged", location) from None
            if point:
                yield point
            else:
                self._check(entry, Path(self._journal.name))
            whole += len(line)
        self._journal.truncate(whole)
        if not whole:
            self._write([self._header])

    def append(self, points: list[Point]) -> None:
        if self._journal:
            self._write([point._asdict() for point in points])

    def finish(self, dataset: xarray.Dataset) -> xarray.Dataset:
        """Stamp the result, and put it in the journal's place."""
        dataset.attrs.update(self._header)
        if self._path and self._journal:
            draft = Path(f"{self._path}.partial.nc")
            dataset.to_netcdf(draft, engine="h5netcdf")
            draft.replace(self._path)
            self._journal.close()
            Path(self._journal.name).unlink()
        return dataset

    def _write(self, entries: list[dict[str, Any]]) -> None:
        assert self._journal
        self._journal.write("".join(json.dumps(entry) + "\n" for entry in entries).encode())
        self._journal.flush()

    def _check(self, saved: Any, path: Path) -> None:
        version = saved.get(VERSION_KEY) if isinstance(saved, dict) else None
        if version is None:
            problem = "this is not a saved sweep"
        elif version != VERSION:
            problem = f"this sweep has format version {version}, from a newer dstemplate"
        else:
            changed = [k for k, v in self._identity.items() if saved.get(f"{k}_checksum") != v]
            if not changed:
                return
            problem = f"this sweep was saved with a different {' and '.join(changed)}"
        raise InputError(f"{problem}. Choose another path, or delete it.", Location(str(path)))
