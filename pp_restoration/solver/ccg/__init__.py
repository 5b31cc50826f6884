"""The paper's column-and-constraint generation."""
