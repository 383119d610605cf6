"""Turn any fitted model into forecasts by pipe, totals with intervals, and explanations."""
