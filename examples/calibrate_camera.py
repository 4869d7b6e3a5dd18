"""Calibrate a camera on an arm from two pose files, and put a point that it sees in the base frame.

python examples/calibrate_camera.py    (on the simulated rig in datasets/hand_eye)
"""

from pathlib import Path

import robocal

folder = Path(__file__).parents[1] / "datasets" / "hand_eye"
robot = robocal.io.read_poses(folder / "robot.txt", format="kuka")
board = robocal.io.read_poses(folder / "target.csv", format="xyz_xyzw")

result = robocal.calibrate_hand_eye(robot.matrices, board.matrices, "eye_in_hand")
for finding in result.findings:
    print(f"{finding.severity}: {finding.message}")
if result.status == "failed":
    raise SystemExit("Do not use this calibration.")

T_base_camera = robocal.Transform(robot.matrices[0], "base", "flange") @ result.transform
T_base_part = T_base_camera @ robocal.Transform(board.matrices[0], "camera", "part")
for axis, value, std in zip("xyz", T_base_part.translation, T_base_part.std, strict=False):
    print(f"{axis} = {value * 1000:8.2f} mm, of which the calibration may cause ± {std * 1000:.2f}")
