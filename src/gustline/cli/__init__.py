"""The `gustline` command."""
