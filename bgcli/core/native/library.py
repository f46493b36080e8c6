"""The one door to the C loops: it picks the build for this processor and checks every array that passes."""

import ctypes
import os
import re
import sys
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bgcli.core.errors import ComputationError
from bgcli.core.frozen import frozen

_SCALARS: dict[str, Any] = {"f8": ctypes.c_double, "i8": ctypes.c_int64}
_DECLARATION = re.compile(r"(?P<out>out )?(?P<type>\w+)(?:\[(?P<shape>[^\]]*)\])?(?P<optional>\?)?")
_SUFFIX = ".dll" if sys.platform == "win32" else ".so"
_LEVELS = {
    "x86_64_v4": ("AVX2", "FMA3", "F16C", "AVX512F", "AVX512BW", "AVX512CD", "AVX512DQ", "AVX512VL"),
    "x86_64_v3": ("AVX2", "FMA3", "F16C"),
    "baseline": (),
}


def usable_levels(features: Mapping[str, bool]) -> list[str]:
    """The levels that a processor runs, best first, given the features that NumPy finds both in it and in the system.

    From 2.4 NumPy also judges whole levels, whose lesser instructions, such as BMI2, a virtual machine may withhold.
    """
    return [
        level
        for level, needs in _LEVELS.items()
        if all(features.get(need) for need in needs) and features.get(level.replace("x86_64_v", "X86_V"), True)
    ]


@cache
def _library(source: str) -> ctypes.CDLL:
    """The best build of `source`.c that this processor runs. `BGCLI_NATIVE` names another folder of builds."""
    from numpy._core._multiarray_umath import __cpu_features__ as features

    folder = Path(os.environ.get("BGCLI_NATIVE") or Path(__file__).parent / "built").absolute()
    for level in usable_levels(features):
        if (path := folder / f"{source}-{level}{_SUFFIX}").exists():
            try:
                return ctypes.CDLL(str(path))
            except OSError as error:
                raise ComputationError(
                    f"The compiled loop {path} cannot be loaded ({error}). It may be damaged, or built for another "
                    "system. Install bgcli again."
                ) from None
    raise ComputationError(f"The compiled loop '{source}' is missing from {folder}. Install bgcli again.")


@frozen
class _Argument:
    name: str
    type: str
    shape: tuple[str, ...] | None
    written: bool
    optional: bool

    @classmethod
    def parse(cls, name: str, declaration: str) -> "_Argument":
        match = _DECLARATION.fullmatch(declaration)
        assert match, declaration
        shape = None if match["shape"] is None else tuple(size.strip() for size in match["shape"].split(","))
        return cls(name, match["type"], shape, bool(match["out"]), bool(match["optional"]))

    def address(self, array: Any, sizes: dict[str, Any]) -> int | None:
        """Where a checked array's memory starts. Sizes that it is the first to show are added to `sizes`."""
        if array is None and self.optional:
            return None
        assert self.shape is not None
        if not (
            isinstance(array, np.ndarray)
            and array.dtype == np.dtype(self.type)
            and array.ndim == len(self.shape)
            and array.flags.c_contiguous
            and array.flags.aligned
            and (array.flags.writeable or not self.written)
        ):
            raise TypeError(f"{self.name} must be a C-contiguous {self.type} array of shape {self.shape}")
        for size, length in zip(self.shape, array.shape, strict=True):
            if length != (int(size) if size.isdigit() else sizes.setdefault(size, length)):
                raise ValueError(f"{self.name} has shape {array.shape}, which does not fit {self.shape}")
        return int(array.ctypes.data)


class Loop:
    """A C function, declared by its arguments in order and called by their names. It runs without the GIL.

    `"f8"` and `"i8"` are a double and an int64. `"f8[n, 3]"` is an array of that NumPy type and shape,
    `"out f8[n]"` one that is written, and a final `?` allows None (NULL). Named sizes must agree between arrays,
    and an `"i8"` of the same name is filled in from them. `"struct"` is a pointer to a ctypes object.
    """

    def __init__(self, source: str, name: str, /, returns: str | None = None, **arguments: str) -> None:
        self._source, self._name, self._returns = source, name, returns
        self._arguments = [_Argument.parse(*declared) for declared in arguments.items()]

    @cached_property
    def _function(self) -> Any:
        function = _library(self._source)[self._name]
        function.restype = _SCALARS[self._returns] if self._returns else None
        function.argtypes = [
            _SCALARS[argument.type] if argument.shape is None and argument.type in _SCALARS else ctypes.c_void_p
            for argument in self._arguments
        ]
        return function

    def __call__(self, **given: Any) -> Any:
        values = dict(given)  # `given` keeps the arrays alive during the call
        for argument in self._arguments:
            if argument.shape is not None:
                values[argument.name] = argument.address(given[argument.name], values)
            elif argument.type == "struct":
                values[argument.name] = ctypes.addressof(given[argument.name])
        return self._function(*(values[argument.name] for argument in self._arguments))
