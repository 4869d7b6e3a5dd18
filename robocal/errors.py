"""The errors that robocal raises. Each message names what is wrong, where, and the cure."""


class RobocalError(Exception):
    """Base of every error that robocal raises on purpose."""


class InputError(RobocalError, ValueError):
    """An array, argument or data file cannot be used."""


class ConfigError(RobocalError, ValueError):
    """A config cannot be used."""


class MissingExtraError(RobocalError, ImportError):
    """An optional dependency is not installed, or does not load."""
