"""Accuracy, speed and memory against peers. Run one as ``python -m benchmarks.NAME``."""
