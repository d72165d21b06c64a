"""The notes and warnings of a fit and of a forecast."""
