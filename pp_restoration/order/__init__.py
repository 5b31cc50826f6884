"""The switching order: from the net as it stands to the plan, and on through the day."""
