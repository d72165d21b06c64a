"""`auto` and its layers, and `boosted` and `linear`, which are built from the same ones."""
