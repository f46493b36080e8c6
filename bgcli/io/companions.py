"""A run's other tables. The settings that describe the data serve them too, where their own contents leave doubt."""

from dataclasses import replace
from pathlib import Path

from bgcli.core.errors import InputError
from bgcli.core.notices import held, post
from bgcli.io import arrow
from bgcli.io.dataset import Dataset
from bgcli.io.formats import read_dataset
from bgcli.io.options import ReadOptions
from bgcli.io.table import Table
from bgcli.io.text import find_encoding


def read_companion(path: Path, given: ReadOptions) -> Dataset:
    """Targets or polygons. They are laid out as they seem to be, and failing that with the data's delimiter."""
    options = _own_options(path, given)
    return _with_marks(_first_table(path, [options, replace(options, delimiter=given.delimiter)]), given)


def read_like_data(path: Path, given: ReadOptions) -> Dataset:
    """Test data. They are laid out as the data are, and failing that as they seem to be."""
    options = _own_options(path, given)
    encoding = given.encoding if path.suffix.lower() in (".shp", ".zip") else None
    alike = replace(
        given,
        value=given.value or None,
        decimal=None,
        thousands=None,
        encoding=encoding,
        legacy_encoding=options.legacy_encoding,
    )
    return _with_marks(_first_table(path, [alike, replace(alike, delimiter=None, header_row=None)]), given)


def beside(companion: Dataset, data: Dataset) -> Dataset:
    """The companion, ready to warn of a number like 1.234 if the data's decimal mark is a comma."""
    table = companion.table
    theirs = data.table.options.decimal_mark or data.table.guesses.get("decimal")
    unproven = not (table.options.thousands or table.guesses.get("decimal"))
    return replace(companion, table=replace(table, mark_in_doubt=True)) if theirs == "," and unproven else companion


def _own_options(path: Path, given: ReadOptions) -> ReadOptions:
    encoding = given.encoding and find_encoding(path, given.encoding)
    return ReadOptions(
        nodata=given.nodata,
        keep_labels=given.keep_labels,
        below_limit=given.below_limit,
        date_format=given.date_format,
        legacy_encoding=None if not encoding or encoding.startswith("utf") else encoding,
    )


def _first_table(path: Path, choices: list[ReadOptions]) -> Dataset:
    """The file read in the first way that finds several columns, or else in the first way."""
    for options in dict.fromkeys(choices) if len(set(choices)) > 1 else ():
        try:
            with held() as notices:
                dataset = read_dataset(path, options)
        except InputError:
            continue
        if len(dataset.table.columns) > 1:
            for notice in notices:
                post(notice)
            return dataset
    return read_dataset(path, choices[0])


def _with_marks(dataset: Dataset, given: ReadOptions) -> Dataset:
    """The data set with the data's decimal and thousands marks, unless it shows that it has another decimal mark."""
    table = dataset.table
    decimal = table.guesses.get("decimal")
    if (
        decimal is None
        and (table.options.delimiter or table.guesses.get("delimiter")) == ","
        and not _has_commas(table)
    ):
        decimal = "."
    if decimal and given.decimal_mark and decimal != given.decimal_mark:
        return dataset
    options = replace(table.options, decimal=given.decimal, thousands=given.thousands)
    return replace(dataset, table=replace(table, options=options))


def _has_commas(table: Table) -> bool:
    """Whether any number holds a comma."""
    texts = filter(arrow.is_text, table.data.values())
    return any(arrow.matches(column, r" *[-+]?[0-9.]+,[0-9,]+ *").any() for column in texts)
