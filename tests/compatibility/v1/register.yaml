task: register
source: ../../../datasets/register/source.ply
target: ../../../datasets/register/target.ply
method: gicp
initial: auto
voxel_size: auto
max_distance: auto
accept: {min_overlap: 0.3}
