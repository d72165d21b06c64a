"""The stages of a forecast."""
