task: kabsch
source: ../../../datasets/kabsch/source.xyz
target: {path: ../../../datasets/kabsch/target.xyz, units: m}
scale: true
robust: true
frames: {source: tracker, target: robot}
accept: {max_rmse: 5 mm, max_rotation_std: 1 deg}
