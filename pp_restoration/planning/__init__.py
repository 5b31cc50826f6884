"""Solving a study, and what can be done with the Plan."""
