"""Commitment and reserve bands for one layout, by Benders decomposition."""
