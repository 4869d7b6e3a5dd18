"""Thin a cloud to the centroids of its occupied voxels, in one pass through a hash table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robocal.checks import Array
from robocal.cloud.compiling import Doubles2, Given, Given2, Indices, Words, inline, kernel

_AXIS_BITS = 21  # three axes share a 64-bit key
MAX_CELLS = 2 ** (_AXIS_BITS - 1) - 2  # voxels from the centre to the grid's edge
_BLOCK = 8192  # points converted and keyed at a time: they stay in the cache, and no copy is large
_FIRST_CAPACITY = 12 * _BLOCK  # voxels; memory that is not written to costs nothing
_FIRST_SLOTS = 8 * _BLOCK  # a power of two, and at most half full
_SKIP = np.uint64(2**63)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
_NONE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Voxels:
    """The occupied voxels, in the order of their first points.

    Attributes:
        points: (m, 3), the weighted centroids.
        weights: (m,), each voxel's total weight; without weights, its number of points.
        values: (m,), the weighted mean of the points' values; zeros without values.
    """

    points: Array
    weights: Array
    values: Array


def downsample(
    points: NDArray[Any],
    voxel_size: float,
    *,
    weights: Array | None = None,
    values: Array | None = None,
    center: Array | None = None,
    reach: float = np.inf,
) -> Voxels:
    """Average the (n, 3) ``points`` within each cell of a grid that has a corner at the origin.

    Left out are points that are not finite, have no weight, lie at exactly (0, 0, 0), which
    drivers write for a missing return, or lie beyond ``reach`` of ``center`` (default: the
    origin) along an axis. The reach is at most `MAX_CELLS` voxels.
    """
    middle = np.zeros(3) if center is None else np.floor(center / voxel_size)
    cells = min(reach / voxel_size + 1, MAX_CELLS)
    grid = _Grid(len(points))
    keys = np.empty(min(len(points), _BLOCK), np.uint64)
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = np.ascontiguousarray(points[rows], np.float64)
        grid.reserve(len(block))
        _find_keys(block.reshape(-1), 1 / voxel_size, middle, cells, keys)
        grid.add(block, keys, _column(weights, rows), _column(values, rows))
    sums, count = grid.sums, grid.count
    del grid  # its table would add to the peak of memory
    centroids, others = np.empty((count, 3)), np.empty((2, count))
    _average(sums, centroids, others)
    return Voxels(centroids, *others)


def _column(values: Array | None, rows: slice) -> Array:
    return _NONE if values is None else np.ascontiguousarray(values[rows], np.float64)


class _Grid:
    """Each voxel's key and its sums of (w x, w y, w z, w, w value), behind a hash table."""

    def __init__(self, points: int) -> None:
        self.count, self.most = 0, points
        capacity = min(points, _FIRST_CAPACITY)
        self.keys, self.sums = np.empty(capacity, np.uint64), np.empty((capacity, 5))
        self.slots = np.zeros(_FIRST_SLOTS, np.uint32)

    def reserve(self, more: int) -> None:
        count = self.count
        if count + more > len(self.keys):
            keys, sums, capacity = (
                self.keys[:count],
                self.sums[:count],
                min(2 * len(self.keys), self.most),
            )
            self.keys, self.sums = np.empty(capacity, np.uint64), np.empty((capacity, 5))
            self.keys[:count], self.sums[:count] = keys, sums
        if 2 * (count + more) > len(self.slots):
            self.slots = np.zeros(4 * len(self.slots), np.uint32)
            _rehash(self.slots, self.keys, count)

    def add(self, block: Array, keys: Words, weights: Array, values: Array) -> None:
        table = (self.slots, self.keys, self.sums, self.count)
        self.count = _accumulate(block, keys, weights, values, *table)


@kernel
def _find_keys(flat: Given, per_length: float, middle: Given, cells: float, keys: Words) -> None:
    middle_x, middle_y, middle_z = middle[0], middle[1], middle[2]
    for i in range(len(flat) // 3):
        x, y, z = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        a = np.floor(x * per_length) - middle_x
        b = np.floor(y * per_length) - middle_y
        c = np.floor(z * per_length) - middle_z
        inside = (abs(a) <= cells) & (abs(b) <= cells) & (abs(c) <= cells)
        measured = (x != 0) | (y != 0) | (z != 0)
        key = (_field(a) << 2 * _AXIS_BITS) | (_field(b) << _AXIS_BITS) | _field(c)
        keys[i] = np.uint64(key) if inside & measured else _SKIP


@inline
def _field(cell: float) -> Any:
    return np.int64(np.int32(cell + MAX_CELLS))


@inline
def _slot_of(key: Any, slots: Indices, keys: Words) -> Any:
    """The slot that holds the voxel's number plus one, or the empty slot where that belongs."""
    last = np.uint64(len(slots) - 1)
    slot = ((key * _GOLDEN) >> np.uint64(32)) * np.uint64(len(slots)) >> np.uint64(32)
    while slots[slot] != 0 and keys[slots[slot] - np.uint32(1)] != key:
        slot = (slot + np.uint64(1)) & last
    return slot


@kernel
def _accumulate(
    points: Given2,
    point_keys: Words,
    weights: Given,
    values: Given,
    slots: Indices,
    keys: Words,
    sums: Doubles2,
    count: int,
) -> int:
    for i in range(len(points)):
        key = point_keys[i]
        weight = weights[i] if len(weights) else 1.0
        if key == _SKIP or weight == 0:
            continue
        slot = _slot_of(key, slots, keys)
        if slots[slot] == 0:
            keys[count] = key
            for column in range(5):
                sums[count, column] = 0
            count += 1
            slots[slot] = count
        voxel = slots[slot] - np.uint32(1)
        for axis in range(3):
            sums[voxel, axis] += weight * points[i, axis]
        sums[voxel, 3] += weight
        if len(values):
            sums[voxel, 4] += weight * values[i]
    return count


@kernel
def _rehash(slots: Indices, keys: Words, count: int) -> None:
    for voxel in range(count):
        slots[_slot_of(keys[voxel], slots, keys)] = voxel + 1


@kernel
def _average(sums: Doubles2, centroids: Doubles2, others: Doubles2) -> None:
    for voxel in range(len(centroids)):
        weight = sums[voxel, 3]
        for axis in range(3):
            centroids[voxel, axis] = sums[voxel, axis] / weight
        others[0, voxel], others[1, voxel] = weight, sums[voxel, 4] / weight
