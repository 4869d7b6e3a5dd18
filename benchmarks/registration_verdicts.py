"""With defaults: how often the reference is reached from a random rotation, and what is said."""

from collections import Counter

import numpy as np

import robocal
from benchmarks.common import print_table
from benchmarks.registration_common import SETS, is_right, kitti_scan, pairs, turned
from robocal.geometry import se3

ROTATIONS = 5
VERDICTS = ("ok", "warning", "failed")


def related():
    rows = []
    for name in SETS:
        counts = Counter()
        for index, (source, target, reference) in enumerate(pairs(name)):
            for seed in range(ROTATIONS * index, ROTATIONS * (index + 1)):
                moved, expected = turned(source, reference, seed)
                result = robocal.register(moved, target)
                counts[is_right(result.transform.matrix, expected, name), result.status] += 1
        cells = (counts[right, status] for right in (True, False) for status in VERDICTS)
        rows.append([name, counts.total(), *cells])
    columns = (f"{kind}, {status}" for kind in ("Right", "Wrong") for status in VERDICTS)
    print_table(["Pairs", "Runs", *columns], rows)


def unrelated_pairs():
    """Scans of other places, brought to one size; halves that do not meet; distorted twins."""
    first = {name: next(pairs(name)) for name in SETS}
    clouds = [pair[1] for pair in first.values()] + [kitti_scan(0), kitti_scan(135)]
    sizes = [np.median(np.linalg.norm(c - np.median(c, axis=0), axis=1)) for c in clouds]
    for i, j in zip(*np.triu_indices(len(clouds), 1), strict=True):
        yield "Other places", clouds[i] * (sizes[j] / sizes[i] if i < 2 else 1), clouds[j]
    for source, target, reference in first.values():
        along = se3.apply(reference, source)[:, 0]
        low, high = np.quantile(along, [0.4, 0.6])
        yield "Halves with a gap", source[along > high], target[target[:, 0] < low]
        yield "Mirrored", source * [1, -1, 1], target
        yield "Scaled by 1.3", source * 1.3, target


def unrelated():
    counts = {}
    for seed, (kind, source, target) in enumerate(unrelated_pairs()):
        result = robocal.register(turned(source, np.eye(4), seed)[0], target)
        counts.setdefault(kind, Counter())[result.status] += 1
    rows = [[kind, *(seen[status] for status in VERDICTS)] for kind, seen in counts.items()]
    print_table(["No right pose", *VERDICTS], rows)


if __name__ == "__main__":
    related()
    unrelated()
