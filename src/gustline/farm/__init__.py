"""What everything else consumes: the `Farm`, its clock, units, flags and power curve; and the simulator."""
