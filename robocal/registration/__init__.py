"""Align one point cloud with another: ICP, a global start, and how far to trust the result."""
