"""Replaying a farm's history: when to issue and refit, and running the methods."""
