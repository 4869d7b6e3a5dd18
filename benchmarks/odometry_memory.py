"""Resident memory while tracking 3,000 simulated scans along a street that never repeats.

python -m benchmarks.odometry_memory
"""

import numpy as np
import psutil

import robocal
from benchmarks.common import print_table
from robocal.geometry import se3
from robocal.sim.lidar import Lidar
from robocal.sim.lidar_scenes import street, swaying

SCANS, SPEED = 3000, 10.0


def main():
    times = np.arange(SCANS) * 0.1
    route = swaying(velocity=(SPEED, 0, 0), sway=(2, 1.5, 0.05), turn=(0.02, 0.02, 0.15))
    sweeps = Lidar(beams=16, columns=360).record(street(SPEED * times[-1]), route, times)
    T_first_world = se3.inverse(route(times[:1])[0])
    odometry, process, rows, flagged = robocal.Odometry(), psutil.Process(), [], 0
    for count, sweep in enumerate(sweeps, start=1):
        result = odometry.add(*sweep)
        flagged += result.status != "ok"
        if count in (SCANS // 10, SCANS // 3, SCANS):
            truth = T_first_world @ route(np.array([sweep.time]))[0]
            error, path = se3.distance(result.transform.matrix, truth)[0], SPEED * sweep.time
            memory = f"{process.memory_info().rss / 1e6:.1f}"
            rows.append([count, round(path), memory, float(100 * error / path), flagged])
    print_table(["Scans", "Path (m)", "Memory (MB)", "Drift (%)", "Not ok"], rows)


if __name__ == "__main__":
    main()
