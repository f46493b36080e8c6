"""From a variable's stored numbers to its values: fill values, valid ranges, and scale and offset."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bgcli.core.arrays import FloatArray
from bgcli.core.frozen import frozen
from bgcli.core.missing_codes import holds_code

if TYPE_CHECKING:
    import xarray as xr

_NEVER_WRITTEN = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647, "u2": 65535}


def as_written(numbers: Any) -> FloatArray:
    """Single precision as the decimals that were meant: 0.1, and not 0.10000000149."""
    numbers = np.asarray(numbers)
    return numbers.astype(str).astype(float) if numbers.dtype == np.float32 else numbers.astype(float)


@frozen
class Packing:
    """`fills` and the `valid` range are in stored numbers, which may be `unsigned` in spite of their type."""

    scale: float
    offset: float
    fills: tuple[Any, ...]
    valid: tuple[float, float]
    unsigned: bool

    @classmethod
    def of(cls, variable: "xr.Variable", in_file: bool = True) -> "Packing":
        """In memory a valid range is passed over, since it outlives unpacking and arithmetic."""
        attributes, kind = variable.attrs, variable.dtype
        scale, offset = (_numbers(attributes.get(*entry))[0] for entry in (("scale_factor", 1), ("add_offset", 0)))
        unsigned = kind.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        fills = [fill for key in ("_FillValue", "missing_value") for fill in _numbers(attributes.get(key, ()))]
        if in_file and "_FillValue" not in attributes and kind.str[1:] in _NEVER_WRITTEN and not unsigned:
            fills.append(_NEVER_WRITTEN[kind.str[1:]])
        stated = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
        valid = [-np.inf, np.inf]
        for k, limit in enumerate(stated if in_file and np.shape(stated) == (2,) else ()):
            if (limit_kind := np.asarray(limit).dtype.kind) == "f" and kind.kind in "iu" and scale > 0:
                valid[k] = (float(limit) - offset) / scale + k - 0.5  # Against the rule, it is in unpacked units.
            elif limit_kind in "iuf":
                valid[k] = float(limit) % 256**kind.itemsize if unsigned else float(limit)
        return cls(scale, offset, tuple(fills), (valid[0], valid[1]), unsigned)

    def stored(self, variable: "xr.Variable") -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the variable, or of a piece of it, and where they stand for no value."""
        stored = np.asarray(variable.values)
        stored = stored.astype(np.uint8) if stored.dtype == bool else stored
        with np.errstate(all="ignore"):
            blank = np.isnan(stored)
            for fill in self.fills:
                blank = blank | (stored == fill)
            if self.unsigned:
                stored = stored.astype(stored.dtype.str.replace("i", "u"))
            return stored, blank | (stored < self.valid[0]) | (stored > self.valid[1])

    def values(self, variable: "xr.Variable", codes: Sequence[float] = ()) -> FloatArray:
        """NaN where there is no value, or one of the user's `codes`."""
        stored, blank = self.stored(variable)
        with np.errstate(all="ignore"):
            values = stored.astype(float) * self.scale + self.offset
            for code in codes:
                blank = blank | holds_code(stored, code)
        return np.where(blank, np.nan, values)


def _numbers(attribute: Any) -> list[float]:
    """An attribute's numbers, which some programs write as text."""
    return as_written(attribute).ravel().tolist()
