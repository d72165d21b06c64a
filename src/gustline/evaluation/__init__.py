"""Backtests, scores and their significance."""
