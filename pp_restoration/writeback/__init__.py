"""A planned state into copies of the user's nets."""
