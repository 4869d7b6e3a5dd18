"""``python -m robocal``."""

from robocal.cli import main

main()
