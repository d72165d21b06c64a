"""The stages of a forecast, one a file. `sequence.py` lists them in their order."""
