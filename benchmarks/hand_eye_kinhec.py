"""Accuracy and coverage on the synthetic KinHEC cases, against the best peer of each track."""

from collections import Counter

import numpy as np

import robocal
from benchmarks.common import geometric_mean, print_table, real_data
from benchmarks.hand_eye_common import REGION_3, REGION_6, mahalanobis
from robocal.geometry import se3

WELL_POSED, DEGENERATE = 1e-3, 1e-6


def main():
    cases = dict(np.load(real_data() / "kinhec" / "cases.npz"))
    results = [
        robocal.calibrate_hand_eye(
            cases["T_base_flange"][first:last], cases["T_camera_target"][first:last], str(setup)
        )
        for first, last, setup in zip(
            cases["start"], cases["start"][1:], cases["setup"], strict=False
        )
    ]
    errors = se3.error([result.transform.matrix for result in results], cases["truth"])
    covariances = [result.transform.covariance for result in results]
    pairs = list(zip(errors, covariances, strict=True))
    inside = np.array([mahalanobis(e, C) < REGION_6 for e, C in pairs])
    position_inside = np.array([mahalanobis(e[:3], C[:3, :3]) < REGION_3 for e, C in pairs])
    well_posed = cases["axis_spread"] >= WELL_POSED

    rows = []
    for track in ("noise", "motion", "outliers", "pnp", "robot_error"):
        chosen = well_posed & (cases["track"] == track)
        ours = geometric_mean(np.linalg.norm(errors[chosen, :3], axis=1))
        peers = [geometric_mean(column) for column in cases["peer_error"][chosen].T]
        best = int(np.argmin(peers))
        score = f"{ours / peers[best]:.3f}"
        peer = [cases["peers"][best], 1000 * peers[best]]
        rows.append(
            [track, chosen.sum(), 1000 * ours, *peer, score, f"{inside[chosen].mean():.0%}"]
        )
    print_table(
        ["Track", "Cases", "robocal (mm)", "Best peer", "Peer (mm)", "Score", "In the 95% region"],
        rows,
    )
    print(f"Well-posed cases in the 95% region: {inside[well_posed].mean():.1%}", end="")
    print(f" (position alone: {position_inside[well_posed].mean():.1%})")

    codes = [{finding.code for finding in result.findings} for result in results]
    degenerate = np.flatnonzero(cases["axis_spread"] < DEGENERATE)
    named = sum("unobservable" in codes[i] for i in degenerate)
    print(f"Degenerate cases with `unobservable`: {named} of {len(degenerate)}")
    verdicts = Counter(
        (results[i].status, *sorted(f.code for f in results[i].findings if f.severity != "info"))
        for i in np.flatnonzero(well_posed)
    )
    print("\nVerdicts on the well-posed cases:\n")
    print_table(
        ["Status", "Findings", "Cases"],
        [[v[0], ", ".join(v[1:]), n] for v, n in verdicts.most_common()],
    )


if __name__ == "__main__":
    main()
