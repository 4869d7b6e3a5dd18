"""From pictures of a board to a calibrated camera: detection, intrinsics and the joint fit."""
