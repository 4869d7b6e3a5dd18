"""The framing of charts."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from robocal.report.canvas import chart_3d, styled
from robocal.report.charts import to_scale_3d


@pytest.mark.parametrize(
    "sides", sorted(set(itertools.permutations([400, 400, 700, 1000, 1000], 3)))
)
def test_the_labels_of_a_box_of_any_shape_stay_on_the_figure(sides):
    with styled():
        axes = chart_3d("mm")
        to_scale_3d(axes, np.outer([-0.5, 0.5], sides))
        FigureCanvasAgg(axes.figure).draw()
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            corners = axis.label.get_window_extent().get_points()
            assert (corners >= 0).all()
            assert (corners <= axes.figure.bbox.size).all()
