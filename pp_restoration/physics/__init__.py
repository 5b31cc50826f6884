"""Power flow and heat transport on plain arrays."""
