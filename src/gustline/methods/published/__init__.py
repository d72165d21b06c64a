"""The five papers' methods, and what they share."""
