"""What an earlier plan has left, into the arrays of the study that follows it."""
