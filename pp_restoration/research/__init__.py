"""The paper's MILP in a researcher's hands: built by their elements, and read back as a Plan."""
