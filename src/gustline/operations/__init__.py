"""The unattended job: the farm file, the store and the run."""
