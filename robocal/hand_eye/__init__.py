"""Hand-eye calibration from poses: the closed form, the refined estimate, and their verdict."""

from robocal.hand_eye.calibrate import calibrate_hand_eye, solve_ax_xb
from robocal.hand_eye.result import HandEyeResult

__all__ = ["HandEyeResult", "calibrate_hand_eye", "solve_ax_xb"]
