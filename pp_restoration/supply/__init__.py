"""Who has what, when and why. Every output that speaks of consumers is a view of this."""
