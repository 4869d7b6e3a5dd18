"""Sources and export, as a user meets them on the command line."""

import numpy as np
import pytest

from robocal.io import write_poses

CONFIG = "task: kabsch\nsource: 'my data [1]\\測定.csv'\ntarget: {path: b.xyz, units: MM}\n"


@pytest.fixture
def config(save):
    save(
        "Punkte\nNr;X [mm];Y [mm];Z [mm]\n1;0,5;0;0\n2;100;0;0\n3;0;80;0\n4;0;0;60",
        "my data [1]/測定.csv",
    )
    save("10.5 0 0\n110 0 0\n10 80 0\n10 0 60", "b.xyz")
    return save(CONFIG.replace("\n", "\r\n").encode("utf-16"), "fit.yaml")


def test_check_shows_how_points_were_understood(cli, config):
    shown = " ".join(cli("check", config).out.split())
    assert "4 points; table, columns X [mm], Y [mm], Z [mm]; in mm; line 1 is a title" in shown
    assert "first point: 0.0005 0 0 m" in shown


def test_check_shows_how_poses_were_understood(cli, save, tmp_path, poses):
    poses[0] = [[0, -1, 0, 0.1], [1, 0, 0, 0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]]
    write_poses(tmp_path / "arm.dat", poses, format="kuka")
    shown = " ".join(cli("check", save("task: pivot\nposes: arm.dat", "tip.yaml")).out.split())
    assert "8 poses; kuka, mm, deg, rzyx" in shown
    assert "100.000 200.000 300.000 mm, roll pitch yaw 0.000° 0.000° 90.000°" in shown


def test_a_run_is_exported(cli, config):
    assert cli("run", config, "--no-report").status == 0
    exported = cli("export", "results/fit", "--format", "matrix", "--inverse")
    assert np.loadtxt(exported.out.splitlines())[:, 3] == pytest.approx([-0.01, 0, 0, 1])


def test_a_failed_run_is_exported_only_by_force(cli, config):
    limit = ("--set", "source.units=cm", "--set", "accept.max_rmse=1e-05")
    assert cli("run", config, "--no-report", *limit).status == 1
    refused = cli("export", "results/fit/result.json", "--format", "ur")
    assert (refused.status, refused.out) == (1, "")
    assert cli("export", "results/fit", "--format", "ur", "--force").out.startswith("p[")
