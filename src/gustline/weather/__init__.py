"""Weather forecasts: their sources and runs, on the farm's clock and grid."""
