"""The search over MEG sites and switch states."""
