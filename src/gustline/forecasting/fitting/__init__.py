"""Fitting one site's model: its method with calibrated bands, its fallbacks, and its neighbours."""
