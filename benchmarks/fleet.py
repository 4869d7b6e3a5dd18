"""A fleet of simulated hand-eye rigs, some faulty: verdicts, scaling and memory.

python -m benchmarks.fleet [--reports]
"""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import print_table
from robocal.geometry import se3
from robocal.io import write_poses
from robocal.sim.rigs import simulate_rig

RIGS, FEW_RIGS, SAMPLES = 500, 50, 25
CONFIG = """\
task: hand_eye
setup: eye_in_hand
robot: {path: robot.txt, format: xyz_xyzw}
target: {path: target.txt, format: xyz_xyzw}
"""
# Every fifth rig has one of these, and must get the finding beside it.
FAULTS = {
    "three outliers": "outliers",
    "inverted robot poses": "convention_mismatch",
    "millimetres": "convention_mismatch",
    "SCARA motion": "unobservable",
    "camera slipped halfway": "outliers",
    "missing file": "unusable_input",
}


def write_rig(folder, number):
    fault = list(FAULTS)[number // 5 % len(FAULTS)] if number % 5 == 0 else "none"
    rig = simulate_rig(
        SAMPLES,
        motion="scara" if fault == "SCARA motion" else "general",
        outliers=3 * (fault == "three outliers"),
        seed=number,
    )
    robot, target = rig.T_base_flange.copy(), rig.T_camera_target.copy()
    if fault == "inverted robot poses":
        robot = se3.inverse(robot)
    elif fault == "millimetres":
        robot[:, :3, 3] *= 1000
    elif fault == "camera slipped halfway":
        target[SAMPLES // 2 :] = se3.exp([0.01, 0, 0.005, 0, 0.04, 0.02]) @ target[SAMPLES // 2 :]
    write_poses(folder / "robot.txt", robot, format="xyz_xyzw")
    if fault != "missing file":
        write_poses(folder / "target.txt", target, format="xyz_xyzw")
    return fault, rig.camera


def is_right(row, fault, truth):
    """A sound rig passes, near the truth. A faulty one is named, and fails unless it is mended."""
    named = FAULTS.get(fault) is None or FAULTS[fault] in row["findings"]
    if fault not in ("none", "three outliers"):
        return named and row["status"] == "failed"
    error = np.linalg.norm([float(row[axis]) for axis in "xyz"] - truth[:3, 3])
    passed = row["status"] == "ok" if fault == "none" else row["status"] != "failed"
    return named and passed and error < 5 * float(row["translation_std"])


def run(folder, rigs, jobs, flags):
    """Seconds, and the peak memory of all processes together in MB."""
    command = [sys.executable, "-m", "robocal", "run", folder / "rig.yaml", "--rigs", folder / rigs]
    command += ["--jobs", str(jobs), "--out", folder / "out", *flags]
    shutil.rmtree(folder / "out", ignore_errors=True)
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
        except psutil.Error:  # it ended meanwhile
            continue
        time.sleep(0.1)
    return time.perf_counter() - start, peak / 2**20


def verdicts(out, rigs):
    right, total = Counter(), Counter()
    with (out / "summary.csv").open(encoding="utf-8-sig") as stream:
        for row in csv.DictReader(stream):
            result = out / row["folder"] / "result.json"
            if result.exists():  # the summary leaves out findings that are mere information
                row["findings"] = [f["code"] for f in json.loads(result.read_text())["findings"]]
            fault, truth = rigs[row["name"]]
            total[fault] += 1
            right[fault] += is_right(row, fault, truth)
    return [(fault, count, right[fault]) for fault, count in total.items()]


def main(flags):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "rig.yaml").write_text(CONFIG)
        rigs = {
            f"rig{n}": write_rig(folder / f"lot{n // FEW_RIGS}" / f"rig{n}", n) for n in range(RIGS)
        }
        few, one, two = (
            run(folder, pattern, jobs, flags)
            for pattern, jobs in (("lot0/rig*", 2), ("lot*/*", 1), ("lot*/*", 2))
        )
        print_table(["Fault", "Rigs", "Right verdicts"], verdicts(folder / "out", rigs))
    print_table(
        ["Rigs", "--jobs", "Seconds", "Peak MB"],
        [(FEW_RIGS, 2, *few), (RIGS, 1, *one), (RIGS, 2, *two)],
    )
    print(f"2 jobs against 1: {one[0] / two[0]:.2f} times as fast")
    print(f"{RIGS} rigs against {FEW_RIGS}: {two[1] / few[1]:.2f} times the memory")


if __name__ == "__main__":
    main([] if "--reports" in sys.argv else ["--no-report"])
