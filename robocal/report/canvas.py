"""Blank charts in the reports' style, and their encoding. No window or global backend is used."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from robocal.report.picture import Picture

# Told apart also with a colour-vision deficiency, and in grey print.
BLUE, ORANGE, RED, GREY, INK = "#0072b2", "#e69f00", "#c4271c", "#a9b2bc", "#1c2530"
XYZ_COLOURS = ("#d1402f", "#2c9a4b", "#2468c9")

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text: smaller, and quicker to draw
    "svg.hashsalt": "robocal",  # the same result gives the same file
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "legend.frameon": False,
    "text.usetex": False,
    "text.parse_math": False,
}
_WIDTH, _HEIGHT = 5.2, 3.6  # inches
# Fixed margins (left, bottom, right, top): automatic layout would draw each chart twice.
_MARGINS = (0.8, 0.5, 0.15, 0.32)
_RASTER_DPI = 130
_DRAWING = threading.Lock()  # matplotlib's settings are global


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the reports' style, and leave the user's own settings as they were."""
    with _DRAWING, mpl.rc_context(_STYLE):
        yield


def chart(x_label: str, y_label: str, *, wide: bool = False, height: float = _HEIGHT) -> Any:
    """Empty 2-D axes."""
    width = _WIDTH * (2 if wide else 1)
    left, bottom, right, top = _MARGINS
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    axes = Figure((width, height)).add_axes(box, xlabel=x_label, ylabel=y_label)
    axes.locator_params(nbins=6)
    return axes


def chart_3d(unit: str) -> Any:
    """Empty 3-D axes."""
    axes: Any = Figure((_WIDTH, _HEIGHT)).add_axes((0, 0.07, 0.92, 0.93), projection="3d")
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", zlabel=f"z ({unit})")
    axes.locator_params(nbins=4)
    return axes


def finish(axes: Any, title: str, caption: str) -> Picture:
    """The chart as a picture, with a legend above it if several things are labelled."""
    figure = axes.figure
    handles, labels = axes.get_legend_handles_labels()
    if len(labels) > 1:
        legend = figure.legend(handles, labels, loc="upper right", ncols=5, handletextpad=0.3)
        for handle in legend.legend_handles:
            handle.set_alpha(1)
            if hasattr(handle, "set_markersize"):
                handle.set_markersize(5)
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=_RASTER_DPI, metadata={"Date": None, "Creator": None})
    return Picture(title, caption, content.getvalue(), wide=figure.get_figwidth() > _WIDTH)
