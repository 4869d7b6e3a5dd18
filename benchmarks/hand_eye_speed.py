"""Time against OpenCV's Park method and an import of scipy, and the memory for long streams."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import robocal
from benchmarks.common import print_table, race
from benchmarks.hand_eye_common import opencv
from robocal.hand_eye.samples import Samples
from robocal.io import write_poses
from robocal.sim.rigs import USUAL_NOISE, simulate_rig
from robocal.sim.streams import simulate_streams

STREAM_ROWS = 100_000
# Runs a command, and prints its peak memory in kB. A child's own peak would include its parent's.
PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
    "capture_output=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def job(folder, robot, target, extra=""):
    """The command that runs a config on these files."""
    config = folder / "job.yaml"
    config.write_text(
        f"task: hand_eye\nrobot: {{path: robot.txt, format: {robot}}}\n"
        f"target: {{path: target.txt, format: {target}}}\n{extra}"
    )
    return [sys.executable, "-m", "robocal", "run", config, "--no-report", "--out", folder / "out"]


def solver_row(count, noise, rounds):
    rig = simulate_rig(count, noise=USUAL_NOISE.times(noise))
    poses = rig.T_base_flange, rig.T_camera_target
    seconds = race(
        {
            "ours": partial(robocal.calibrate_hand_eye, *poses),
            "peer": partial(opencv, Samples(*poses), "Park"),
        },
        rounds,
    )
    return _row(f"{count} samples, noise × {noise}", "OpenCV Park", seconds)


def command_row(folder):
    rig = simulate_rig(30, noise=USUAL_NOISE.times(3))
    write_poses(folder / "robot.txt", rig.T_base_flange, format="kuka")
    write_poses(folder / "target.txt", rig.T_camera_target, format="xyz_rotvec")
    commands = {
        "ours": job(folder, "kuka", "xyz_rotvec"),
        "peer": [sys.executable, "-c", "import scipy.linalg"],
    }
    # Both sides start from cached bytecode, as an installed package does.
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    run = partial(subprocess.run, check=True, capture_output=True, env=os.environ | cached)
    seconds = race({name: partial(run, command) for name, command in commands.items()})
    return _row("`robocal run --no-report`, 30 samples", "`import scipy.linalg`", seconds)


def stream_memory(folder):
    streams = simulate_streams(STREAM_ROWS / 100, camera_rate=100, time_offset=12.3)
    for name, poses in (("robot", streams.robot), ("target", streams.target)):
        write_poses(folder / f"{name}.txt", poses.matrices, poses.times)
    command = [sys.executable, "-c", PEAK_MEMORY, *job(folder, "tum", "tum", "time_offset: auto")]
    return int(subprocess.run(command, check=True, capture_output=True).stdout) / 1024


def _row(label, peer, seconds):
    ours, theirs = seconds["ours"], seconds["peer"]
    return [label, f"{1000 * ours:.1f}", peer, f"{1000 * theirs:.1f}", ours / theirs]


def main():
    with tempfile.TemporaryDirectory() as name:
        rows = [solver_row(30, 1, 21), solver_row(30, 5, 21), solver_row(1000, 1, 1)]
        rows.append(command_row(Path(name)))
        print_table(["Case", "robocal (ms)", "Peer", "Peer (ms)", "Ratio"], rows)
        print(
            f"Two streams of {STREAM_ROWS:,} rows: {stream_memory(Path(name)):.0f} MB at the peak"
        )


if __name__ == "__main__":
    main()
