"""Lay one scan on another with no first guess, and save the two as one cloud.

python examples/merge_scans.py    (on the simulated room in datasets/register; writes merged.ply)
"""

from pathlib import Path

import numpy as np

import robocal

folder = Path(__file__).parents[1] / "datasets" / "register"
source = robocal.io.read_cloud(folder / "source.ply").points
target = robocal.io.read_cloud(folder / "target.ply").points

result = robocal.register(source, target)
if result.status == "failed":
    raise SystemExit("\n".join(finding.message for finding in result.findings))

robocal.io.write_cloud("merged.ply", np.vstack([target, result.transform.apply(source)]))
print(f"Wrote merged.ply: {result.status}, with {result.metrics.overlap:.0%} overlap")
