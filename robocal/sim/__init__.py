"""Simulators with ground truth, behind the sample data and the tests."""
