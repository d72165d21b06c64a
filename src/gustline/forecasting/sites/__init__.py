"""One site's model: how it is fitted, and its forecast step by step."""
