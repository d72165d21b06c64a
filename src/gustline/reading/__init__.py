"""A farm's tables and weather to a `Farm`."""
