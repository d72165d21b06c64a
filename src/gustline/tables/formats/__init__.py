"""Containers, encodings and layouts: from bytes to named columns of cells."""
