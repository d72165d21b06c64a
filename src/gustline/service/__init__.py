"""`gustline serve`: forecasts over HTTP, and a page for people without a terminal. See docs/service.md."""
