"""What a run knows: the readings that it keeps, the weather and the plan. `feeds` joins them."""
