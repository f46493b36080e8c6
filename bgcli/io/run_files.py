"""Reading back the files of a run."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcli.core.errors import InputError
from bgcli.io.text import cause

if TYPE_CHECKING:
    import numpy as np


def read_json(path: Path) -> Any:
    """A JSON file of any size, which a program wrote."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: {cause(error)}. Make the run again.") from None


def chose_model(summary: Any) -> bool:
    """Whether a run with this summary selected its model automatically, or its groups or bands did."""
    if not isinstance(summary, dict):
        return False
    bands = variables.values() if isinstance(variables := summary.get("variables"), dict) else ()
    members = summary, *summary.get("groups", ()), *bands
    return any(isinstance(member, dict) and "selection" in member for member in members)


def read_columns(path: Path) -> "dict[str, np.ndarray]":
    """A table that bgcli wrote: columns of numbers with NaN for an empty cell, and others of text with None."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True)
    try:
        with pyarrow.csv.open_csv(path, parse_options=parsing) as reader:
            types = dict.fromkeys(reader.schema.names, pa.string())
        as_text = pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True)
        table = pyarrow.csv.read_csv(path, parse_options=parsing, convert_options=as_text)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {cause(error)}. Make the run again.") from None
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        try:
            columns[name] = np.array(column.cast(pa.float64()).to_pylist(), dtype=float)
        except pa.ArrowInvalid:
            columns[name] = np.array(column.to_pylist(), dtype=object)
    return columns


def records_of(columns: "dict[str, np.ndarray]") -> list[dict[str, Any]]:
    """One mapping for each row of `read_columns`, with None, whole numbers and Booleans as such."""
    lists = ([_plain(value) for value in column.tolist()] for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value and {"true": True, "false": False}.get(value.lower(), value)
