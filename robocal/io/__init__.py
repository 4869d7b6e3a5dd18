"""Read poses, clouds and recordings as they are, and write trajectories and clouds."""

from robocal.io.clouds import read_cloud
from robocal.io.poses import read_poses
from robocal.io.samples import read_samples
from robocal.io.scans import read_scans
from robocal.io.writers import write_cloud, write_poses

__all__ = ["read_cloud", "read_poses", "read_samples", "read_scans", "write_cloud", "write_poses"]
