"""From any fitted model to forecasts by pipe, totals with intervals, and reasons."""
