"""The simple forecasts that every other must beat."""
