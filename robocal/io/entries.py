"""Tables from the entries of a document or an npz file, chosen by ``key``."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from robocal.checks import suggest
from robocal.errors import InputError
from robocal.io import cells
from robocal.io.files import natural_key
from robocal.io.table import Origin, Table
from robocal.units import LENGTHS

Key = str | Sequence[str]

# An entry with fewer numbers than a position has describes the data, as a count or version does.
_FEWEST_NUMBERS = 3
# A matrix and its time.
_LONGEST_POSE = 17
_FEWEST_POSE_COLUMNS = 6


class _Matches(list[Any]):
    """The entries that a pattern matched, with their keys."""

    def __init__(self, entries: dict[str, Any], keys: Sequence[str]) -> None:
        self.keys = sorted(keys, key=natural_key)
        super().__init__(entries[key] for key in self.keys)


def entries_table(content: Any, name: str, key: Key | None, *, poses: bool) -> Table:
    """The rows in ``content``. Nested keys become column names such as ``position.x``.

    With ``poses``, a lone matrix or vector is one row.
    """
    stated = content.get("units", content.get("unit")) if isinstance(content, dict) else None
    if key is None:
        value = _only_data(_plain(content), name)
    elif isinstance(key, str):
        value = _select(content, key, name)
    else:
        value = {part: _select(content, part, name) for part in key}
    table = _table(_plain(value), name, poses, joined=not isinstance(key, str | None))
    units = str(stated).lower() if stated is not None else None
    return replace(table, units=units) if units in LENGTHS else table


def _plain(value: Any) -> Any:
    """OpenCV's and ViSP's matrices, and ROS's, as arrays."""
    if isinstance(value, InputError):
        raise value
    if isinstance(value, dict) and {"rows", "cols", "data"} <= set(value):
        array = _array(value["data"])
        rows, columns = value["rows"], value["cols"]
        if array is not None and type(rows) is int and type(columns) is int:
            if rows * columns == array.size and rows > 0:
                return array.reshape(rows, columns)
            if rows > 0 and columns > 0 and rows * columns * 3 == array.size:  # three channels
                return array.reshape(-1, 3)
        return value["data"]
    return value


def _array(value: Any) -> Any:
    """``value`` as a float array, or None if it is not a regular block of numbers."""
    try:
        array = np.asarray(value)
    except (ValueError, OverflowError):
        return None
    if array.dtype.kind not in "iuf":
        return None
    with np.errstate(all="ignore"):
        return array.astype(np.float64, copy=False)


def _select(value: Any, key: str, name: str) -> Any:
    if isinstance(value, list):
        head, _, rest = key.replace("/", ".").partition(".")
        if head.isdecimal() and len(head) < 10 and int(head) < len(value):
            return _select(value[int(head)], rest, name) if rest else value[int(head)]
        inner = rest if head == "*" else key
        return [
            _select(item, inner, f"{name}, item {index}") if inner else item
            for index, item in enumerate(value)
        ]
    if not isinstance(value, dict) or not value:
        raise InputError(f"{name}: has no entry '{key}', nor any named entries. Correct `key`")
    if key in value:
        return value[key]
    for head, rest in [(key, ""), key.replace("/", ".").partition(".")[::2]]:
        if head in value:
            return _select(value[head], rest, name) if rest else value[head]
        if keys := [entry for entry in value if fnmatchcase(entry, head)]:
            chosen = {
                k: _select(value[k], rest, f"{name}, {k}") if rest else value[k] for k in keys
            }
            return _Matches(chosen, keys)
    raise InputError(f"{name}: has no entry '{key}'. {suggest(key, list(value)[:30])}")


def _only_data(value: Any, name: str) -> Any:
    """Without a key: the one entry that holds data, a numbered series, or else all of them."""
    while isinstance(value, dict):
        keys = [key for key, item in value.items() if _holds_data(item)]
        if len(keys) == 1 and not any(
            len(key) == 1 or key[-1] in "xw" for key in value.keys() - keys
        ):
            value = _plain(value[keys[0]])
        elif len(keys) > 1 and _is_series(keys):
            return _Matches(value, keys)
        else:
            break
    if value is None:
        raise InputError(f"{name}: the file holds no data. Check that it was saved completely")
    return value


def _holds_data(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size >= _FEWEST_NUMBERS and value.dtype.kind in "iufV"
    if isinstance(value, InputError):
        return True
    numbers = (leaf for _, leaf in _leaves(value, "") if isinstance(leaf, float))
    return len(list(zip(range(_FEWEST_NUMBERS), numbers, strict=False))) == _FEWEST_NUMBERS


def _is_series(keys: list[str]) -> bool:
    """Whether the keys differ only in one number, as pose_1, pose_2 and pose_3 do."""
    pieces = [re.split(r"(\d+(?:\.\d+)?)", key) for key in keys]
    if len(set(map(len, pieces))) > 1:
        return False
    varying = [i for i, column in enumerate(zip(*pieces, strict=True)) if len(set(column)) > 1]
    return len(varying) == 1 and varying[0] % 2 == 1


def _leaves(value: Any, prefix: str) -> Iterator[tuple[str, float | str]]:
    value = _plain(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{prefix}.{key}" if prefix else key)
    elif isinstance(value, list | tuple):
        leaves = [leaf for item in value for leaf in _leaves(item, "")]
        for index, (inner, leaf) in enumerate(leaves):
            numbered = "" if not prefix else prefix if len(leaves) == 1 else f"{prefix}.{index}"
            yield (f"{prefix}.{inner}".lstrip(".") if inner else numbered), leaf
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield prefix, float(value) if abs(value) < 1e300 or value != value else float("inf")
    else:
        text = "" if value is None else str(value)
        is_number = cells.is_number(text) and re.fullmatch(cells.NUMBER, text)
        yield prefix, float(text) if is_number else text


def _table(value: Any, name: str, poses: bool, joined: bool) -> Table:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field].reshape(value.size, -1) for field in value.dtype.names}
        return _columns(value, name)
    if isinstance(value, dict):
        value = {key: _plain(item) for key, item in value.items()}
        if _is_one_record(value, poses):
            return _records([value], Origin(name, "", [0]))
        return _columns(value if joined else _same_length(value), name)
    if isinstance(value, _Matches):
        return _records(value, Origin(name, "entry", value.keys))
    array = _array(value)
    if array is not None:
        return _array_table(array, name, poses)
    if not isinstance(value, list):
        raise InputError(f"{name}: holds {value!r:.60}, not numbers. Name the entry with `key`")
    return _records(value, Origin(name, "item", range(len(value))))


def _is_one_record(entries: dict[str, Any], poses: bool) -> bool:
    lists = [item for item in entries.values() if isinstance(item, list | np.ndarray)]
    arrays = [
        _array(item)
        for item in lists
        if len(np.shape(item[:0] if isinstance(item, list) else item))
    ]
    if not arrays or any(isinstance(item, dict) for item in entries.values()):
        return True
    if not poses or any(array is None for array in arrays):
        return False
    squeezed = [array.squeeze() for array in arrays]
    vectors = [array for array in squeezed if array.ndim == 1]
    if len(vectors) >= _FEWEST_POSE_COLUMNS and len({len(array) for array in vectors}) == 1:
        return False
    square = [array.ndim < 2 or array.shape in {(3, 3), (4, 4), (6, 6)} for array in squeezed]
    return (
        all(square)
        and all(len(array) <= _LONGEST_POSE for array in vectors)
        and (any(array.ndim < 2 for array in squeezed) or len(squeezed) == 1)
    )


def _same_length(entries: dict[str, Any]) -> dict[str, Any]:
    """The entries that are lists, without the counts and names beside them."""
    return {
        key: item
        for key, item in entries.items()
        if isinstance(item, list) or (isinstance(item, np.ndarray) and item.ndim)
    }


def _columns(entries: dict[str, Any], name: str) -> Table:
    """Entries side by side, each with one item for every row."""
    counts = {key: len(_same_length({key: item}).get(key, [0])) for key, item in entries.items()}
    if len(set(counts.values())) != 1 or len(_same_length(entries)) < len(entries):
        listing = ", ".join(f"{key} has {count}" for key, count in list(counts.items())[:12])
        raise InputError(
            f"{name}: the entries are not lists of one length ({listing}). Name the one that "
            "holds the data with `key`, or those to join, as in key: [tvec, rvec]"
        )
    [count] = set(counts.values())
    origin = Origin(name, "item", range(count))
    arrays = {key: _array(item) for key, item in entries.items()}
    if not count or any(array is None for array in arrays.values()):
        rows = zip(*entries.values(), strict=True)
        return _records([dict(zip(entries, row, strict=True)) for row in rows], origin)
    header = [leaf for leaf, _ in _leaves({key: array[0] for key, array in arrays.items()}, "")]
    values = np.hstack([array.reshape(count, array.size // count) for array in arrays.values()])
    return Table(values, (origin,), tuple(header))


def _records(records: Sequence[Any], origin: Origin) -> Table:
    rows = [list(_leaves(record, "")) for record in records]
    if not rows or not rows[0]:
        raise InputError(f"{origin.file}: the entry is empty. Check `key`, and the file")
    header = [leaf for leaf, _ in rows[0]]
    values = np.full((len(rows), len(header)), np.nan)
    words: dict[int, dict[int, str]] = {}
    for index, row in enumerate(rows):
        if [leaf for leaf, _ in row] != header:
            row = _in_order(row, header, origin.place(index))
        for column, (_, leaf) in enumerate(row):
            if isinstance(leaf, str):
                words.setdefault(column, {})[index] = leaf
            else:
                values[index, column] = leaf
    return Table(values, (origin,), tuple(header) if any(header) else (), words)


def _in_order(
    row: list[tuple[str, float | str]], header: list[str], place: str
) -> list[tuple[str, float | str]]:
    """A record whose keys differ from the first one's. What it lacks is empty."""
    named = dict(row)
    if len(named) < len(row) or len(set(header)) < len(header):
        raise InputError(f"{place}: has {len(row)} values, but the first has {len(header)}")
    extra = [leaf for leaf in named if leaf not in header and leaf.rpartition(".")[2].isdecimal()]
    if extra:
        raise InputError(f"{place}: has {extra[0]}, which the first entry lacks. Correct it")
    return [(leaf, named.get(leaf, "")) for leaf in header]


def _array_table(array: Any, name: str, poses: bool) -> Table:
    if array.size == 0:
        raise InputError(f"{name}: the array is empty. Check that it was saved completely")
    squeezed = array.squeeze()
    is_matrix = squeezed.shape in {(4, 4), (3, 4), (4, 3), (2, 3)} and array.ndim == 2
    if poses and (squeezed.ndim < 2 or is_matrix):
        return Table(array.reshape(1, -1), (Origin(name, "", [0]),))
    if poses and array.ndim == 3 and array.shape[:2] == (4, 4) and array.shape[2] != 4:
        array = np.moveaxis(array, 2, 0)  # MATLAB stacks matrices along the last axis
    if poses or array.ndim < 2:
        rows = np.atleast_1d(array).reshape(len(np.atleast_1d(array)), -1)
    else:
        rows = (
            array.reshape(-1, array.shape[-1])
            if array.shape[-1] > 1
            else array.reshape(len(array), -1)
        )
    return Table(rows, (Origin(name, "item", range(len(rows))),))
