"""A farm's fitted model: what it holds, its file, and how newer data is matched to it."""
