"""Align one point cloud with another: ICP, a global start, and how far to trust the result."""

from robocal.registration.result import RegistrationResult
from robocal.registration.solve import prepare_target, register

__all__ = ["RegistrationResult", "prepare_target", "register"]
