"""Time stamps: finding them, reading them, and putting them on one clock."""
