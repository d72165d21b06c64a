"""Bands and scenarios: calibration on held-out errors, its adaptation, and the copula."""
