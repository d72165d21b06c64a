"""Tables of outages, limits and capacities, as people keep them: their columns, times and amounts."""
