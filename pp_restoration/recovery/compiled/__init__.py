"""The hot loop of the search for routes, compiled by numba like that for layouts."""
