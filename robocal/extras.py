"""Late imports of optional dependencies, with the cure when one is missing."""

import re
from importlib import import_module
from typing import Any

from robocal.errors import MissingExtraError

# Wheels that link to a system library, and the Debian package that holds it.
_SYSTEM_PACKAGES = {
    "libusb-1.0": "libusb-1.0-0",
    "libGL": "libgl1",
    "libEGL": "libegl1",
    "libgomp": "libgomp1",
    "libgfortran": "libgfortran5",
    "libX11": "libx11-6",
}


def require(module: str, extra: str, purpose: str) -> Any:
    """Import ``module``, which robocal's ``extra`` installs and ``purpose`` needs."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra ({error.name or module} is not installed). "
            f'In a checkout of robocal, run: pip install ".[{extra}]"'
        ) from None
    except (ImportError, OSError) as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which is installed but does not load ({error}). "
            + _cure(str(error), extra)
        ) from None


def _cure(message: str, extra: str) -> str:
    library = re.search(r"(lib[\w.+-]+?)\.so", message)
    if library is None:
        return f'In a checkout of robocal, run: pip install --force-reinstall ".[{extra}]"'
    if library[1] in _SYSTEM_PACKAGES:
        return f"On Debian or Ubuntu, run: apt-get install {_SYSTEM_PACKAGES[library[1]]}"
    return f"Install the system package that provides {library[0]}."
