"""What errors cost: by imbalance prices, or under a grid's rule."""
