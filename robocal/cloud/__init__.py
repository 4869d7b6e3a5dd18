"""Compiled kernels for point clouds: voxel grid, KD-tree, normals, pairing and features."""
