"""Errors, durations, atomic files, progress and workers: what every layer needs."""
