"""From fitted sites to a table: each site step by step, then the fleet, then the product's periods."""
