"""Find a calibration ball among clutter, and measure its diameter.

python examples/measure_ball.py    (on the simulated scan in datasets/fit)
"""

from pathlib import Path

import robocal

points = robocal.io.read_cloud(Path(__file__).parents[1] / "datasets" / "fit" / "ball.xyz").points
result = robocal.fit_shape(points, "sphere", robust=True)

diameter, std = 2000 * result.parameters.radius, 2000 * result.std.radius
print(f"{result.status}: diameter {diameter:.3f} ± {std:.3f} mm")
print(f"{len(result.outliers)} of {len(points)} points were clutter")
