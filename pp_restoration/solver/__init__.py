"""The algorithms. Start at `decomposition`; docs/architecture.md has a map."""
