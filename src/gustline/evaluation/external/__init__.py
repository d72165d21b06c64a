"""Reading forecasts from files, ours or a vendor's, for `gustline score`."""
