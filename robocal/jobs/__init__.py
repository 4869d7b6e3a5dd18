"""Configs, and the running of the jobs that they describe."""
