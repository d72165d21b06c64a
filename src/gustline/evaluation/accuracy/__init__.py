"""How large the errors are, and whether one method's are really smaller."""
