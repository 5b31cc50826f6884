"""The interactive map. Python decides what is shown and said; the script only draws it."""
