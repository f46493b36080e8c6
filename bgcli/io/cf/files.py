"""Opening a NetCDF file or a Zarr store, with its values and times left as they are stored."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcli.core.errors import InputError
from bgcli.core.frozen import frozen
from bgcli.io.file_parts import is_store
from bgcli.io.text import cause, head, require_file

if TYPE_CHECKING:
    import xarray as xr

SIGNATURE = rb"CDF[\1\2\5]|\x89HDF"
EXTENSIONS = (".nc", ".nc4", ".cdf")

LOCK = threading.RLock()
"""The NetCDF library is not thread-safe, even across files."""

_FAULTS = (OSError, RuntimeError, ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError)


def is_cube(path: Path) -> bool:
    if is_store(path):
        return True
    require_file(path)
    return bool(re.match(SIGNATURE, head(path))) or path.suffix.lower() in EXTENSIONS


def require_zarr() -> None:
    if find_spec("zarr") is None:
        raise InputError("Zarr needs an extra. Install it with: pip install 'bgcli[zarr]'")


def netcdf4() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        import netCDF4
    return netCDF4


@frozen(eq=False)
class Cube:
    """The file at `location`, or one `group` in it; or else a data set that is `held` in memory.

    `path` is what messages call it.
    """

    path: Path
    location: Path | None = None
    group: str | None = None
    held: "xr.Dataset | None" = None

    @classmethod
    def at(cls, path: Path, part: str | None) -> "tuple[Cube, str | None]":
        """The cube, and the variable that is named by a part such as `rain` or `group/rain`."""
        group, _, variable = (part or "").rpartition("/")
        cube = cls(path, path.absolute(), group or None)
        if is_store(path):
            require_zarr()
        else:
            cube._check_length()
        if part and part in cube.groups():
            return cls(path, path.absolute(), part), None
        return cube, variable or None

    @classmethod
    def of(cls, data: "xr.DataArray | xr.Dataset", name: str) -> "Cube":
        """An array without a name becomes the variable `value`."""
        import xarray as xr

        if isinstance(data, xr.DataArray):
            data = data.to_dataset(name="value" if data.name is None else str(data.name))
        numbered = {key: str(key) for key in data.variables if not isinstance(key, str)}
        return cls(Path(name), held=data.rename(numbered))

    @contextmanager
    def open(self) -> "Iterator[xr.Dataset]":
        if self.held is not None:
            yield self.held
            return
        import xarray as xr

        assert self.location is not None
        store = is_store(self.location)
        options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if store else {"engine": "netcdf4"}
        options |= dict.fromkeys(("mask_and_scale", "decode_times", "decode_timedelta", "cache"), False)
        with LOCK:
            netcdf4()
            try:
                with xr.open_dataset(self.location, group=self.group, **options) as dataset:
                    # A store lists its arrays in whatever order they were read.
                    yield dataset[sorted(dataset.variables, key=str)] if store else dataset
            except InputError:
                raise
            except _FAULTS as error:
                raise self._unreadable(cause(error), "Zarr" if store else "NetCDF") from None

    def groups(self) -> list[str]:
        if self.location is None or is_store(self.location):
            return []
        with self.open(), netcdf4().Dataset(self.location) as file:
            return [group.path.lstrip("/") for group in (file[self.group] if self.group else file).groups.values()]

    def _check_length(self) -> None:
        """The library would read the missing end of a classic file as zeros."""
        if not (size := self.path.stat().st_size):
            raise InputError(f"{self.path} is empty. Download or write it again.")
        with self.path.open("rb") as file:
            kind = file.read(4)
        if kind[:2] == b"\x1f\x8b":
            raise InputError(f"{self.path} is packed with gzip, and NetCDF is read in pieces. Unpack it first.")
        if kind == b"CDF\x05":
            with self.open() as dataset:
                if sum(variable.nbytes for variable in dataset.variables.values()) > size:
                    raise self._unreadable("it is cut short")
        elif kind[:3] == b"CDF":
            from scipy.io import netcdf_file

            try:
                with self.path.open("rb") as file:
                    netcdf_file(file, mmap=True).close()
            except (*_FAULTS, MemoryError):
                raise self._unreadable("it is cut short, or its header is broken") from None

    def _unreadable(self, reason: str, kind: str = "NetCDF") -> InputError:
        where = f"the group '{self.group}' of {self.path}" if self.group else self.path
        reason = reason.removeprefix("NetCDF: ")
        return InputError(f"Cannot read {where} as {kind}: {reason}. If it is damaged, download or write it again.")
