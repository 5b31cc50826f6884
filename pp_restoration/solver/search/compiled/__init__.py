"""The annealing's hot loop, which numba compiles. It knows arrays and nothing else."""
