"""Generators of the files that must stay in step with the code: ``make generated``."""
