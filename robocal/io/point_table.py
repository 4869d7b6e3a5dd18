"""Points, weights and times in tables: XYZ, PTS, CSV, spreadsheets, arrays and documents."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from robocal.checks import Array
from robocal.errors import InputError
from robocal.io import headers, row_labels
from robocal.io.containers import read_table
from robocal.io.entries import Key
from robocal.io.files import PathLike, expand
from robocal.io.records import Records, check_count, cut_short, surplus_note
from robocal.io.table import Column, Origin, Table, concatenate
from robocal.io.text_table import parse_table
from robocal.units import LENGTHS

# No scanner gives a point more values. Two or three longer rows are the points' x, y and z.
_MOST_FIELDS = 16
_NOT_COORDINATES = {"w", "weight", "weights", "intensity", "i", "label", "r", "g", "b"}


def read_point_table(
    path: Path, columns: Sequence[Column] | None, key: Key | None, units: str | None
) -> Records:
    """The coordinates of a table, and its times if the header names them."""
    table = read_table(path, key, _parse_pts if path.suffix.lower() == ".pts" else parse_table)
    if columns is None and not table.header and len(table) in (2, 3) and table.width > _MOST_FIELDS:
        values = table.numbers(range(table.width)).T
        table = Table(values, (Origin(str(path), "column", range(len(values))),))
    chosen = _coordinate_columns(table) if columns is None else table.find(columns)
    if len(chosen) not in (2, 3):
        raise InputError(
            f"{table.place(0)}: a point needs x, y and z, or x and y, but there are {len(chosen)} "
            f"columns ({table.listing(chosen)}). Check the separators, and `columns`"
        )
    fields = dict(zip("xyz", table.numbers(chosen).T, strict=False))
    for column in headers.time_columns(table.header)[:1]:
        if column not in chosen and not table.words.get(column):
            fields[headers.parse_name(table.header[column]).last] = table.values[:, column]
    units = units or headers.stated_unit(table.header, chosen, LENGTHS, "units", str(path))
    return Records(
        f"table, columns {table.listing(chosen)}",
        fields,
        units=units or table.units or row_labels.unit_column(table),
        place=table.place,
        notes=table.notes,
    )


def _coordinate_columns(table: Table) -> list[int]:
    named = headers.position_columns(table.header)
    bare = [found for found in named if not headers.parse_name(table.header[found[0]]).prefix]
    if len(named) == 1 or len(bare) == 1:
        return list((bare or named)[0])
    if named:
        raise _doubt(
            table, f"has several sets of coordinates ({table.listing([c[0] for c in named])})"
        )
    columns = _data_columns(table)
    planar = headers.position_columns(table.header, "xy")
    if len(planar) == 1:
        rest = [
            c
            for c in columns
            if c not in planar[0] and table.name(c).lower() not in _NOT_COORDINATES
        ]
        if rest:
            raise _doubt(table, f"names x and y but no z, and {table.name(rest[0])} may be one")
        return list(planar[0])
    columns = table.one_entry(columns, 2)
    while len(columns) > 3 and (
        (len(table) > 2 and row_labels.is_index(table, columns[0]))
        or row_labels.is_time(table, columns[0])
    ):
        columns = columns[1:]
    if len(columns) > 2 and _may_be_names(table, columns):
        raise _doubt(table, f"column {table.name(columns[0])} may number the points or be their x")
    if (
        len(table) in (2, 3)
        and len(columns) > 3
        and not table.header
        and not table.whole
        and len(columns) not in (4, 6, 7)
    ):
        raise _doubt(table, "the points may be its rows or its columns: write one point a row")
    return columns[:3]


def _data_columns(table: Table) -> list[int]:
    """The columns of numbers that the header does not call an index or a time."""
    time = headers.time_columns(table.header)
    return [
        c
        for c in table.numeric
        if c not in time and not (table.header and headers.is_index(table.header[c]))
    ]


def _may_be_names(table: Table, columns: list[int]) -> bool:
    """Distinct whole numbers before fractional coordinates, unless all lie on one line."""
    first = table.values[:, columns[0]]
    if columns[0] not in table.whole or len(table) < 3 or len(np.unique(first)) < len(first):
        return False
    others = table.values[:, columns[1:4]]
    if len(columns) > 3:
        return bool((np.nan_to_num(others) % 1).any(axis=0).all())
    if not row_labels.is_index(table, columns[0]) or not (np.abs(others) < row_labels.EPOCH).all():
        return False
    return bool((others % 1).any() and np.abs(np.diff(others, 2, axis=0)).max() > 1e-6)


def _doubt(table: Table, cause: str) -> InputError:
    return InputError(
        f"{table.place(0)}: {cause}. Say which `columns` hold the coordinates, as in [1, 2, 3], "
        "or add a header with x, y and z"
    )


def _parse_pts(text: str, name: str) -> Table:
    """Leica's PTS: one or more scans, each a count and that many rows."""
    lines = text.split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip()]
    position = 0
    while position < len(filled) and (word := lines[filled[position]].strip()).isdecimal():
        count = int(word[:30])
        check_count(count, name)
        if position + count >= len(filled):
            raise cut_short(name, count, len(filled) - position - 1)
        lines[filled[position]] = ""
        position += count + 1
    surplus = len(filled) - position if position else 0
    table = parse_table("\n".join(lines[: filled[position]] if surplus else lines), name)
    return replace(table, whole=frozenset(), notes=table.notes + surplus_note(surplus))


def read_numbers(
    path: PathLike,
    *,
    columns: Sequence[Column] | Column | None = None,
    key: Key | None = None,
    times: bool = False,
) -> tuple[Array, Table]:
    """One number a row, such as weights, with the table that holds them.

    With ``times`` they are seconds, from numbers or from ISO dates.
    """
    parse = partial(parse_table, one_column=columns is None)
    table = concatenate([read_table(file, key, parse) for file in expand(path)])
    if columns is None and len(table) == 1 and not table.header and not table.words:
        table = Table(table.values.T, (Origin(table.origins[0].file, "item", range(table.width)),))
    chosen = _number_columns(table, times) if columns is None else table.find(columns)
    if len(chosen) != 1:
        raise InputError(
            f"{table.place(0)}: one number a row is needed, but there are {len(chosen)} columns "
            f"of numbers ({table.listing(chosen)}). Keep one, or choose it with `columns`"
        )
    if times:
        return row_labels.seconds(table, (chosen[0],)), table
    values = table.numbers(chosen)[:, 0]
    if not np.isfinite(values).all():
        place = table.place(int(np.argmin(np.isfinite(values))))
        raise InputError(f"{place}: the number is NaN or infinite. Correct it")
    return values, table


def _number_columns(table: Table, times: bool) -> list[int]:
    dated = [c for c in range(table.width) if row_labels.is_date(table, c)]
    if times and (found := headers.time_columns(table.header)[:1] or dated[:1]):
        return list(found)
    weights = [
        c for c, name in enumerate(table.header) if name.lower() in ("w", "weight", "weights")
    ]
    columns = weights or table.numeric
    if len(columns) == 2 and row_labels.is_index(table, columns[0]):
        # Without a header, "0,5" and "1,2" may also be numbers with decimal commas.
        return columns if not table.header and set(columns) <= table.whole else columns[1:]
    return columns
