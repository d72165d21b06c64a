"""The parts of the forecast and backtest reports, each declared as plain data."""
