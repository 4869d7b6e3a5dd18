"""Where the data is silent, or contradicts the config, the verdict names the true cause."""

import json

import numpy as np
import pytest

import robocal
from robocal.geometry import rotations, se3, so3
from robocal.sim.rigs import USUAL_NOISE, simulate_rig
from tests.hand_eye.helpers import calibrate, codes, finding


def message(T):
    quaternion = rotations.as_quaternion_xyzw(T[:3, :3])
    return {
        "translation": dict(zip("xyz", T[:3, 3], strict=True)),
        "rotation": dict(zip("xyzw", quaternion, strict=True)),
    }


@pytest.mark.parametrize(
    ("stated", "keys", "severities"),
    [("", {}, ["warning"]), ("", {"setup": "eye_in_hand"}, ["info"]), ("eye_in_hand", {}, [])],
)
def test_easy_handeye2_samples_cannot_confirm_the_setup(tmp_path, stated, keys, severities):
    rig = simulate_rig()
    pairs = zip(rig.T_base_flange, rig.T_camera_target, strict=True)
    samples = [{"robot": message(a), "tracking": message(b)} for a, b in pairs]
    file = tmp_path / "rig.samples"
    file.write_text(json.dumps({"parameters": {"calibration_type": stated}, "samples": samples}))
    (result,) = robocal.run({"task": "hand_eye", "samples": file, **keys})
    assert [f.severity for f in result.findings if f.code == "setup_unchecked"] == severities


@pytest.mark.parametrize("seed", range(4))
def test_a_flange_that_only_turns_leaves_the_scale_free_and_blames_no_convention(seed):
    rig, rng = simulate_rig(seed=seed), np.random.default_rng(seed)
    home = rig.T_base_flange[0]
    poses = se3.from_parts(home[:3, :3] @ so3.exp(rng.normal(0, 0.3, (20, 3))), home[:3, 3])
    result = calibrate(rig.measured_at(poses, USUAL_NOISE, rng), scale="auto")
    assert (result.status, codes(result)[0]) == ("failed", "unobservable")
    assert "convention_mismatch" not in codes(result)


def test_a_fixed_coordinate_that_is_two_centimetres_off_fails():
    rig = simulate_rig(setup="eye_to_hand")
    result = calibrate(rig, fixed={"z": rig.camera[2, 3] + 0.02})
    assert finding(result, "fixed_mismatch").severity == "error"


def test_a_few_outliers_do_not_fail_a_closed_form_that_is_within_the_noise(real_data):
    folder = real_data / "data/hand_eye/ethz_streams/prime_sense_2"
    (result,) = robocal.run(
        {
            "task": "hand_eye",
            "method": "kronecker",
            "time_offset": "auto",
            "robot": {"path": folder / "*vicon*.csv", "format": "tum"},
            "target": {"path": folder / "*camera*.csv", "format": "tum", "invert": True},
        }
    )
    assert result.outliers
    assert result.status == "warning"
