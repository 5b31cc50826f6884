"""Commitment and reserve bands for one layout."""
