"""Files to rows of times, sites and numbers, whether they hold readings or weather."""
