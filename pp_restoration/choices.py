"""The names that an option may take. It imports nothing, so that `--help` can list them at once."""

METHODS = ("dro", "stochastic", "robust", "deterministic")
ALGORITHMS = ("decomposition", "ccg")
SOLVERS = ("highs", "gurobi")
SYSTEMS = ("m6b6n", "m33b32n")
"""The functions of `networks` that give a study."""
