"""The optimisation model, in Pyomo. Equation numbers are those of Lin et al. (2025)."""
