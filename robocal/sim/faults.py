"""The mistakes that users make in describing their pose files, to put into a rig on purpose."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from robocal.checks import Array
from robocal.geometry import se3

# Names a side's options as "robot.units", and the job's own as "setup".
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Fault:
    """A difference between how files are written and what their config says.

    Attributes:
        written, stated: Options as they truly are, and as the config has them.
        shift: The robot's rows are this many later than the target's.
        size: The target's true size over its stated size.
    """

    written: Settings = field(default_factory=dict)
    stated: Settings = field(default_factory=dict)
    other_setup: bool = False
    shift: int = 0
    size: float = 1.0

    def __add__(self, other: "Fault") -> "Fault":
        return Fault(
            {**self.written, **other.written},
            {**self.stated, **other.stated},
            self.other_setup or other.other_setup,
            self.shift + other.shift,
            self.size * other.size,
        )

    def poses(self, robot: Array, target: Array) -> tuple[Array, Array]:
        """The poses to write, with the faults that no option of a file describes."""
        resized = se3.from_parts(target[:, :3, :3], target[:, :3, 3] / self.size)
        return np.roll(robot, self.shift, axis=0), resized


def _misstated(key: str, option: str, true: Any, stated: Any, format: str | None = None) -> Fault:
    both = {f"{key}.format": format} if format else {}
    return Fault({**both, f"{key}.{option}": true}, {**both, f"{key}.{option}": stated})


FAULTS = {
    "other setup": Fault(other_setup=True),
    "robot inverted": _misstated("robot", "invert", True, False),
    "target inverted": _misstated("target", "invert", True, False),
    "robot in mm": _misstated("robot", "units", "mm", "m"),
    "robot in m": _misstated("robot", "units", "m", "mm"),
    "target in mm": _misstated("target", "units", "mm", "m"),
    "target in inches": _misstated("target", "units", "in", "m"),
    "robot in degrees": _misstated("robot", "angles", "deg", "rad", "xyz_euler"),
    "target in radians": _misstated("target", "angles", "rad", "deg", "xyz_rotvec"),
    "robot w first": _misstated("robot", "format", "xyz_wxyz", "xyz_xyzw"),
    "target w last": _misstated("target", "format", "xyz_xyzw", "xyz_wxyz"),
    "robot axes rzyx": _misstated("robot", "axes", "rzyx", "sxyz", "xyz_euler"),
    "robot axes rxyz": _misstated("robot", "axes", "rxyz", "sxyz", "xyz_euler"),
    "target axes rzyz": _misstated("target", "axes", "rzyz", "sxyz", "xyz_euler"),
    "robot rotation vectors": _misstated("robot", "format", "xyz_rotvec", "xyz_euler"),
    "robot column-major": _misstated("robot", "format", "matrix_column_major", "matrix"),
    "robot rotations transposed": _misstated("robot", "transpose", True, False),
    "target rotations transposed": _misstated("target", "transpose", True, False),
    "robot a row late": Fault(shift=1),
    "robot a row early": Fault(shift=-1),
    "target 20% larger": Fault(size=1.2),
}


def fault_pairs() -> Iterator[tuple[str, Fault]]:
    """Each two of `FAULTS` that can be present at once and do not undo each other."""
    for (first, a), (second, b) in combinations(FAULTS.items(), 2):
        both = a + b
        apart = b + a == both and not (a.shift and b.shift)
        if apart:
            yield f"{first}, {second}", both
