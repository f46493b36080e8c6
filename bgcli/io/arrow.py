"""Arrow arrays to and from NumPy through their buffers. Arrow's own conversions import pandas, which is slow."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bgcli.core.arrays import BoolArray, IntArray

Column: TypeAlias = Any
"""An Arrow array, whole or in chunks."""


def to_numpy(column: Column, dtype: type = np.float64) -> np.ndarray:
    """A fresh array of a column's values: NaN where a float is null, otherwise zero."""
    result: np.ndarray = np.empty(len(column), dtype)
    start = 0
    for chunk in getattr(column, "chunks", [column]):
        if len(chunk):
            part = result[start : start + len(chunk)]
            values = chunk.cast(pa.from_numpy_dtype(result.dtype), safe=False)
            part[:] = np.frombuffer(values.buffers()[1], dtype, len(chunk), values.offset * result.itemsize)
            if chunk.null_count:
                part[flags(chunk.is_null())] = np.nan if result.dtype.kind == "f" else 0
            start += len(chunk)
    return result


def flags(column: Column) -> BoolArray:
    return to_numpy(column, np.uint8).view(bool)


def matches(column: Column, pattern: str) -> BoolArray:
    """Which texts fit the whole of a regular expression, in either case."""
    return flags(pc.match_substring_regex(column, f"^(?:{pattern})$", ignore_case=True))


def from_numpy(values: np.ndarray) -> Column:
    """A column of numbers, null where they are NaN."""
    values = np.ascontiguousarray(values)
    missing = np.isnan(values)
    valid = pa.py_buffer(np.packbits(~missing, bitorder="little")) if missing.any() else None
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, pa.py_buffer(values)])


def from_texts(texts: Sequence[str]) -> Column:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def take(column: Column, rows: IntArray | BoolArray) -> Column:
    return column.take(from_numpy(np.flatnonzero(rows) if rows.dtype == bool else rows))


def distinct(column: Column) -> tuple[list[str], IntArray]:
    """The distinct texts of a column, in order of appearance, and each row's place among them."""
    levels = pc.unique(column)
    return [text or "" for text in levels.to_pylist()], to_numpy(pc.index_in(column, value_set=levels), np.int32)


def storable(column: Any) -> Column:
    """A column as Arrow numbers or text. Dates become ISO 8601 text, and true and false 1 and 0."""
    if isinstance(column, np.ndarray):
        return from_numpy(column)
    kind = column.type
    if pa.types.is_dictionary(kind):
        return storable(column.cast(kind.value_type))
    if pa.types.is_boolean(kind):
        return column.cast(pa.int8())
    if is_text(column) or pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64()):
        return column
    try:
        return column.cast(pa.timestamp(kind.unit) if getattr(kind, "tz", None) else kind).cast(pa.string())
    except pa.ArrowException:
        return from_texts(["" if cell is None else str(cell) for cell in column.to_pylist()])


def is_text(column: Column) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
