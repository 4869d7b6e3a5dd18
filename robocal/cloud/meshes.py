"""Points spread evenly over a triangle mesh."""

import numpy as np

from robocal.checks import Array
from robocal.errors import InputError

# Some ten samples for each voxel of the finest automatic grid, so that centroids lie evenly.
SAMPLES = 400_000
# Multiples of these two numbers fill the unit square more evenly than random pairs do.
_PLASTIC_STEPS = np.array([0.7548776662466927, 0.5698402909980532])


def sample_mesh(vertices: Array, triangles: np.ndarray, name: str, count: int = SAMPLES) -> Array:
    """(count, 3): points on the triangles, in proportion to their areas."""
    if triangles.size and not 0 <= triangles.min() <= triangles.max() < len(vertices):
        raise InputError(
            f"{name}: a triangle names a vertex that is missing. Export the mesh again"
        )
    corners = vertices[triangles]
    corners = corners[np.isfinite(corners).all(axis=(1, 2))]
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.cumsum(np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1))
    if len(areas) == 0 or not 0 < areas[-1] < np.inf:
        raise InputError(f"{name}: the mesh has no surface. Export it again, with its triangles")
    steps = np.arange(count) + 0.5
    chosen = np.searchsorted(areas, steps * (areas[-1] / count))
    shares = steps[:, None] * _PLASTIC_STEPS % 1
    outside = shares.sum(axis=1) > 1
    shares[outside] = 1 - shares[outside]
    return corners[chosen, 0] + np.einsum("ij,ijk->ik", shares, edges[chosen])
