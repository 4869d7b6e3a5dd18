"""A picture with its caption, ready to be embedded in a page."""

from base64 import b64encode
from dataclasses import dataclass


@dataclass(frozen=True)
class Picture:
    """An encoded image. A ``wide`` one takes the page's width; the others share it."""

    title: str
    caption: str
    content: bytes
    media_type: str = "image/svg+xml"
    wide: bool = False

    def data_uri(self) -> str:
        """The image as text for a ``src`` attribute."""
        return f"data:{self.media_type};base64,{b64encode(self.content).decode()}"
