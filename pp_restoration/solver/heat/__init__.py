"""All that the solver knows of heat: what a day decides, and the forms that make it quick."""
