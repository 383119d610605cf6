"""Measure how well forecasts rank pipes and agree with the failures that were observed."""
