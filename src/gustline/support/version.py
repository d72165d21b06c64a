"""The version, below every layer so that any may name it."""

__version__ = "0.4.0"
