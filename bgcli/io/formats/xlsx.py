"""Excel workbooks. A formula gives the value that was saved with it."""

import re
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from openpyxl.utils import column_index_from_string

from bgcli.core import memory
from bgcli.core.errors import BgcliError, InputError, listing
from bgcli.core.notices import Topic, note, warn
from bgcli.io.dataset import Dataset
from bgcli.io.layout import SAMPLE, Record, find_layout, finish, gather
from bgcli.io.numbers import is_number
from bgcli.io.options import ReadOptions, choose
from bgcli.io.text import cause

_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row( [^>]*\bhidden="(?:1|true)"[^>]*)>')
_ROW_NUMBER = re.compile(rb' r="(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?c( [^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?")
_CELL = re.compile(rb' r="([A-Z]+)(\d+)"')


def read(path: Path, options: ReadOptions) -> Dataset:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning), path.open("rb") as file:
            archive = zipfile.ZipFile(file)
            size = sum(member.file_size for member in archive.infolist())
            memory.require(3 * size, f"Reading {path}", "Save the sheet that you need as CSV.")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = book.worksheets
            titles = [sheet.title for sheet in sheets]
            if options.sheet is not None:
                sheets = [sheets[choose(titles, options.sheet, "⟨sheet⟩", path)]]
            visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
            if not visible:
                raise InputError(f"{path} has no sheet of cells.")
            sheet = next(filter(_holds_numbers, visible), visible[0])
            records = _records(sheet, options.decimal_mark or ".")
            # A sheet that is read row by row tells neither which rows are hidden nor which cells are formulas.
            markup = archive.read(sheet._worksheet_path)
            hidden = [int(line) for row in _HIDDEN_ROW.findall(markup) for line in _ROW_NUMBER.findall(row)]
            unevaluated = _unevaluated(markup, getattr(book.calculation, "fullCalcOnLoad", False))
    except BgcliError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"Cannot read {path} as an Excel workbook: {cause(error)}.") from None
    if len(sheets) > 1:
        note(Topic.FILE, f"{path} has the sheets {', '.join(titles)}; '{sheet.title}' is read (see ⟨sheet⟩).")
    name = f"{path} (sheet {sheet.title})" if len(titles) > 1 else str(path)
    layout = find_layout(name, records[: SAMPLE + (options.header_row or 0)], options.header_row)
    body = (record for record in records if record[0] >= layout.body[0][0])
    table = finish(name, layout, *gather(name, body, len(layout.names)), options, sheet=sheet.title)
    if (hidden_data := np.intersect1d(hidden, table.lines).astype(int)).size:
        warn(
            Topic.FILE,
            f"{name} has hidden rows, which are read like the others: {listing(hidden_data)}. "
            "To leave them out, delete them or use ⟨where⟩.",
        )
    titled = {" ".join(layout.names[k].split()): lines for k, lines in unevaluated.items() if k < len(layout.names)}
    return Dataset(replace(table, unevaluated=titled))


def _unevaluated(markup: bytes, recalculated_on_opening: bool) -> dict[int, list[int]]:
    """The lines of each column's formulas that have no value. Some programs store 0 for every one instead."""
    formulas = _FORMULA.findall(markup) if re.search(rb"[<:]f[ >]", markup) else []
    placeholders = recalculated_on_opening and all(value == b"0" for *_, value in formulas)
    lines: dict[int, list[int]] = {}
    for attributes, value in formulas:
        if (placeholders or not (value or b't="str"' in attributes)) and (cell := _CELL.search(attributes)):
            lines.setdefault(column_index_from_string(cell[1].decode()) - 1, []).append(int(cell[2]))
    return lines


def _holds_numbers(sheet: Any) -> bool:
    """Whether several rows near the top hold several numbers, as a table's do and a cover sheet's do not."""
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(values_only=True), SAMPLE)
    return sum(sum(1 for cell in row if is_number(_text(cell, "."))) > 1 for row in rows) > 1


def _records(sheet: Any, decimal: str) -> list[Record]:
    sheet.reset_dimensions()  # some programs state a sheet's size wrongly
    records = []
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(cell, decimal) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            records.append((line, cells))
    width = max((len(cells) for _, cells in records), default=0)
    memory.require(16 * width * len(records), f"The sheet {sheet.title}", "Delete the cells beside the table.")
    return [(line, cells + [""] * (width - len(cells))) for line, cells in records]


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal shows that the mark is not between thousands.
        return (text + "0" * (text[-4:-3] == "." and "e" not in text)).replace(".", decimal)
    if isinstance(cell, datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else str(cell).strip()
