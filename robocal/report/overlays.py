"""The image overlays that a job wrote, for its report."""

from pathlib import Path

from robocal.report.picture import Picture
from robocal.report.summary import format_value
from robocal.result import Result

# Keeps the page to a few megabytes; the overlays folder has them all.
_MOST_OVERLAYS = 24


def overlays(result: Result, folder: Path) -> list[Picture]:
    """The images that were not used come first, then those that fit worst."""
    drawn = [image for image in getattr(result, "images", ()) if image.overlay]
    drawn.sort(key=lambda image: (image.status == "used", -(image.reprojection_error or 0)))
    pictures = []
    for image in drawn[:_MOST_OVERLAYS]:
        facts = [image.status.replace("_", " "), f"{image.corners} corners"]
        if image.reprojection_error is not None:
            facts.append(format_value(image.reprojection_error, "px"))
        content = (folder / image.overlay).read_bytes()
        pictures.append(Picture(Path(image.file).name, ", ".join(facts), content, "image/jpeg"))
    return pictures
