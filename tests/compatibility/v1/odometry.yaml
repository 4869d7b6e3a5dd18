task: odometry
scans: {path: ../../../datasets/odometry/scans/*.pcd, times: ../../../datasets/odometry/times.txt}
reference: {path: ../../../datasets/odometry/reference.tum, format: tum}
accept: {max_ate_rmse: 5 cm}
