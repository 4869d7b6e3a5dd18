defaults:
  task: fit
  shape: sphere
  robust: true
jobs:
  - name: fit
    points: ../../../datasets/fit/ball.xyz
