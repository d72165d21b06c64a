"""What a site's history cannot teach a method: storms, a rough power curve, and unannounced ceilings."""
