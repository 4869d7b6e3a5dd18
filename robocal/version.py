"""The release number, and the version of the result format that it writes."""

__version__ = "0.1.0"

SCHEMA_VERSION = 1
