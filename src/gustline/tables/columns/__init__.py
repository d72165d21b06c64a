"""What columns mean: names, units, sites and the target."""
