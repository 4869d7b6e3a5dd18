"""The rigid motion, and optionally the scale, between two sets of paired points."""

from robocal.rigid.solve import KabschResult, kabsch

__all__ = ["KabschResult", "kabsch"]
