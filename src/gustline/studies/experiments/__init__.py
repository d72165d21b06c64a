"""The machinery that runs a declared experiment and words its result."""
