"""Excel workbooks. A formula gives the value that was saved with it."""

import warnings
import zipfile
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from bgcli.core import memory
from bgcli.core.errors import BgcliError, InputError
from bgcli.core.notices import Topic, note
from bgcli.io.dataset import Dataset
from bgcli.io.layout import SAMPLE, Record, find_layout, finish, gather
from bgcli.io.numbers import is_number
from bgcli.io.options import ReadOptions, choose
from bgcli.io.text import cause


def read(path: Path, options: ReadOptions) -> Dataset:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning), path.open("rb") as file:
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            memory.require(3 * size, f"Reading {path}", "Save the sheet that you need as CSV.")
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            titles = [sheet.title for sheet in sheets]
            if options.sheet is not None:
                sheets = [sheets[choose(titles, options.sheet, "⟨sheet⟩", path)]]
            visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
            if not visible:
                raise InputError(f"{path} has no sheet of cells.")
            sheet = next(filter(_holds_numbers, visible), visible[0])
            records = _records(sheet, options.decimal_mark or ".")
    except BgcliError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"Cannot read {path} as an Excel workbook: {cause(error)}.") from None
    if len(sheets) > 1:
        note(Topic.FILE, f"{path} has the sheets {', '.join(titles)}; '{sheet.title}' is read (see ⟨sheet⟩).")
    name = f"{path} (sheet {sheet.title})" if len(titles) > 1 else str(path)
    layout = find_layout(name, records[: SAMPLE + (options.header_row or 0)], options.header_row)
    columns, lines = gather(name, (each for each in records if each[0] >= layout.body[0][0]), len(layout.names))
    return Dataset(finish(name, layout, columns, lines, options, sheet=sheet.title))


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
