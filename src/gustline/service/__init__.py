"""The forecast service and its page."""
