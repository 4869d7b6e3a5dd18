task: hand_eye
setup: eye_in_hand
method: refined
robot: {path: ../../../datasets/hand_eye/robot.txt, format: kuka}
target: {path: ../../../datasets/hand_eye/target.csv, format: xyz_xyzw, invert: false}
frames: {flange: tool0, camera: optical}
accept: {max_translation_std: 1 mm, max_held_out_rmse: 0.003}
