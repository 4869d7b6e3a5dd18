task: pivot
poses: {path: ../../../datasets/pivot/poses.txt, format: xyz_xyzw}
