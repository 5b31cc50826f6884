"""The algorithms. They see plain arrays and the compiled model, never a net."""
