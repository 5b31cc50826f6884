"""Crews' routes, and the chain of plans that follows their repairs."""
