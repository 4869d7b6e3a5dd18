"""The global path from raw points to pose, against Open3D and KISS-Matcher, each with ICP."""

import time
from itertools import islice

import kiss_matcher
import numpy as np
import open3d
import small_gicp

import robocal
from benchmarks.common import geometric_mean, print_table
from benchmarks.registration_common import SETS, is_right, open3d_cloud, open3d_icp, pairs, turned
from robocal.geometry import se3

THREADS = 2
PAIRS = 2  # of each set: the peers take seconds for one


def ours(source, target, voxel):
    return robocal.register(source, target, initial="global", voxel_size=voxel).transform.matrix


def with_defaults(source, target, _):
    return robocal.register(source, target).transform.matrix


def with_open3d(source, target, voxel):
    """The settings of Open3D's tutorial on global registration."""
    steps, search = open3d.pipelines.registration, open3d.geometry.KDTreeSearchParamHybrid
    clouds = [open3d_cloud(cloud, voxel) for cloud in (source, target)]
    for cloud in clouds:
        cloud.estimate_normals(search(2 * voxel, 30))
    features = [steps.compute_fpfh_feature(cloud, search(5 * voxel, 100)) for cloud in clouds]
    checks = [
        steps.CorrespondenceCheckerBasedOnEdgeLength(0.9),
        steps.CorrespondenceCheckerBasedOnDistance(1.5 * voxel),
    ]
    fit = (steps.TransformationEstimationPointToPoint(), 3, checks)
    criteria = steps.RANSACConvergenceCriteria(100_000, 0.999)
    start = steps.registration_ransac_based_on_feature_matching(
        *clouds, *features, True, 1.5 * voxel, *fit, criteria
    )
    return open3d_icp(*clouds, "point_to_plane", 1.5 * voxel, start.transformation)


def with_kiss_matcher(source, target, voxel):
    """Its voxel has a lower limit, so small scenes are enlarged for it."""
    scale = max(1.0, 0.3 / voxel)
    matcher = kiss_matcher.KISSMatcher(kiss_matcher.KISSMatcherConfig(voxel * scale))
    found = matcher.estimate(*((cloud * scale).astype(np.float32) for cloud in (source, target)))
    start = se3.from_parts(found.rotation, np.ravel(found.translation) / scale)
    lengths = {"downsampling_resolution": voxel, "max_correspondence_distance": 2 * voxel}
    return small_gicp.align(target, source, start, num_threads=THREADS, **lengths).T_target_source


CONTENDERS = {
    "robocal": ours,
    "robocal, defaults": with_defaults,
    "Open3D": with_open3d,
    "KISS-Matcher": with_kiss_matcher,
}


def main():
    open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
    open3d.utility.random.seed(0)
    rows, everything = [], {contender: [] for contender in CONTENDERS}
    for name, (voxel, *_) in SETS.items():
        runs = {contender: [] for contender in CONTENDERS}
        for seed, (source, target, reference) in enumerate(islice(pairs(name), PAIRS)):
            source, reference = turned(source[source.any(axis=1)], reference, seed)
            for contender, function in CONTENDERS.items():
                if not everything[contender]:
                    function(source, target, voxel)  # warm up
                start = time.perf_counter()
                pose = function(source, target, voxel)
                everything[contender].append(time.perf_counter() - start)
                runs[contender].append((everything[contender][-1], is_right(pose, reference, name)))
        rows.append([name, voxel, *map(_cell, runs.values())])
    print_table(["Pairs", "Voxel (m)", *CONTENDERS], rows)
    means = {contender: geometric_mean(seconds) for contender, seconds in everything.items()}
    ratios = [
        [peer, *(means[peer] / means[own] for own in list(means)[:2])] for peer in list(means)[2:]
    ]
    print_table(["Times as fast as", "Same voxel", "Defaults"], ratios)


def _cell(runs):
    seconds, right = zip(*runs, strict=True)
    return f"{1e3 * geometric_mean(seconds):.0f} ms, {sum(right)}/{len(right)}"


if __name__ == "__main__":
    main()
