"""Forecasting methods, one a file."""
