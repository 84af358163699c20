"""A look-up table as a spreadsheet saves it: 256 rows, in any of several column layouts."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from panelemu.host.formats.lut_curves import Lut, rounded
from panelemu.host.text import quoted
from panelemu.rtl.errors import InputError

ROWS = 256
MAX_CHARACTERS = 256 * 1024
_COLOURS = (("r", "red"), ("g", "green"), ("b", "blue"))
_INDEX_NAMES = {"index", "idx", "i", "in", "input", "address", "addr", "entry"}
_DECIMAL = re.compile(r"[+-]?([0-9]{1,20}([.,][0-9]{0,30})?|[.,][0-9]{1,30})(e[+-]?[0-9]{1,2})?")
_HEX = re.compile(r"0x[0-9a-f]{1,8}")


@dataclass(frozen=True)
class _Row:
    place: str
    cells: list[str]

    def number(self, column: int) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        if (value := _number(cell)) is None:
            found = quoted(cell) if cell else "an empty cell"
            raise InputError(f"{self.place}: column {column + 1} needs a number, not {found}")
        return value


def _number(cell: str) -> float | None:
    if _HEX.fullmatch(cell):
        return int(cell, 16)
    return float(cell.replace(",", ".")) if _DECIMAL.fullmatch(cell) else None


def _rows(text: str, name: str) -> list[_Row]:
    """The lines that are not blank or comments, split at the mark that most of them have."""
    lines = unicodedata.normalize("NFKC", text).lower().replace("−", "-").split("\n")
    lines = [line.strip(" ") for line in lines]
    content = [line for line in lines if line and line[0] != "#"]
    mark = next((m for m in "\t;|," if 2 * sum(m in line for line in content) > len(content)), " ")
    rows = []
    for number, line in enumerate(lines, 1):
        try:
            cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{name}:{number}: not CSV: {error}") from None
        cells = [cell.strip() for cell in cells]
        comments = [index for index, cell in enumerate(cells) if cell.startswith("#")]
        # "#" alone, before other names, is the header of an index.
        if comments and not (cells[0] == "#" and mark != " "):
            cells = cells[: comments[0]]
        if any(cells):
            rows.append(_Row(f"{name}:{number}", cells))
    return rows


def _named(header: _Row, names: set[str]) -> list[int]:
    return [i for i, cell in enumerate(header.cells) if names & set(re.findall("[a-z]+", cell))]


def _columns(above: list[_Row], data: list[_Row]) -> tuple[int | None, list[int]]:
    """The column of the index, if there is one, and those of red, green and blue."""
    for header in reversed(above):
        found = [_named(header, set(names)) for names in _COLOURS]
        colours = [columns[0] for columns in found if columns]
        if len(set(colours)) < 2:
            continue
        if any(len(columns) != 1 for columns in found) or len(set(colours)) != 3:
            raise InputError(f"{header.place}: the header must name red, green and blue once each")
        named = [column for column in _named(header, _INDEX_NAMES) if column not in colours]
        before = data[0].cells[: min(colours)]
        leading = [column for column, cell in enumerate(before) if _number(cell) is not None]
        return next(iter(named or leading), None), colours

    used = [index for index, cell in enumerate(data[0].cells) if cell]
    for row in data:
        if any(cell and index not in used for index, cell in enumerate(row.cells)):
            raise InputError(f"{row.place}: this row's columns are not those of the first row")
    if len(used) > 4:
        raise InputError(
            f"{data[0].place}: {len(used)} columns, and no header to tell them apart. "
            "Give one value or red, green and blue in each row, after an index if you like."
        )
    index = used.pop(0) if len(used) % 2 == 0 else None
    return index, used * (3 // len(used))


def _in_order(data: list[_Row], column: int) -> list[_Row]:
    """`data` sorted by its index, which counts from 0 or from 1, or is a fraction of white."""
    keys = [row.number(column) for row in data]
    scale, start = (255, 0) if max(keys) <= 1 else (1, int(min(keys) == 1 and max(keys) == ROWS))
    by_level: dict[int, _Row] = {}
    for row, key in zip(data, keys, strict=True):
        level = round(key * scale) - start
        if not 0 <= level < ROWS or level in by_level or (scale == 1 and key % 1):
            raise InputError(
                f"{row.place}: column {column + 1} is the index, which has each of 0 to 255 once. "
                f"{key:g} is {'doubled' if level in by_level else 'not one of them'}."
            )
        by_level[level] = row
    return [by_level[level] for level in range(ROWS)]


def parse_csv(text: str, name: str) -> Lut:
    """Values are whole numbers of 0 to 255, or else all fractions of 0 to 1."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name}: larger than the limit of 256 KiB for a table of {ROWS} rows")
    rows = _rows(text, name)

    def is_data(row: _Row) -> bool:
        numbers = sum(_number(cell) is not None for cell in row.cells)
        return 2 * numbers > sum(map(bool, row.cells))

    places = [index for index, row in enumerate(rows) if is_data(row)]
    if not places:
        raise InputError(f"{name}: no rows of numbers. A LUT is CSV, Argyll .cal or 1D .cube.")
    above, data = rows[: places[0]], rows[places[0] : places[-1] + 1]
    index, colours = _columns(above, data)
    for row in data:
        for column in colours:
            row.number(column)
    if len(data) != ROWS:
        raise InputError(f"{name}: {len(data)} rows of numbers. A LUT has {ROWS}, one a level.")
    if index is not None:
        data = _in_order(data, index)

    values = np.array([[row.number(column) for column in colours] for row in data])
    fractions = values.max() <= 1 and (values % 1).any()
    for level, colour in np.argwhere((values < 0) | (values > 255) | (values % 1 > fractions)):
        raise InputError(
            f"{data[level].place}: {values[level, colour]:g} does not fit. Use whole numbers of "
            "0 to 255, or else fractions of 0 to 1 throughout."
        )
    return rounded(values) if fractions else values.astype(np.uint8)
