"""The way of a schedule: `issuing` makes a version, `checks` may hold it, and `sending` delivers it."""
