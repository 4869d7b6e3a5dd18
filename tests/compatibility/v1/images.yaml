task: hand_eye
setup: eye_in_hand
robot: {path: ../../../datasets/images/robot.txt, format: ur}
images: ../../../datasets/images/image_*.jpg
board: {type: charuco, squares: [7, 5], square_size: 35 mm, marker_size: 26 mm, dictionary: 4X4_50}
intrinsics: {model: pinhole}
