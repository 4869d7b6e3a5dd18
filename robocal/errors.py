"""The errors that robocal raises. Each message names what is wrong, where, and the cure."""

from collections.abc import Iterator
from contextlib import contextmanager


class RobocalError(Exception):
    """Base of every error that robocal raises on purpose."""


class InputError(RobocalError, ValueError):
    """An array, argument or data file cannot be used."""


class ConfigError(RobocalError, ValueError):
    """A config cannot be used."""


class MissingExtraError(RobocalError, ImportError):
    """An optional dependency is not installed, or does not load."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts ``place``, such as a file, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
