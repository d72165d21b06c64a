"""The `Forecaster`: method, calibration, bounds and the model file."""
