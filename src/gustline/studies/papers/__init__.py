"""One declaration for each published experiment."""
