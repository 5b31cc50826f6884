"""What searches for plans. Nothing here proves a bound. Start at `search`."""
