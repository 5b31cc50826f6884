"""Dispatch by merit order: no network limits, heat at fixed prices, and no LP for any day."""
