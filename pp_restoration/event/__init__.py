"""Follows an event: from one plan to the study of the next, and who is out until when."""
