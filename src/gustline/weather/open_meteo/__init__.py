"""Open-Meteo: its saved replies, its column names, and fetching from it."""

from gustline.weather.open_meteo.columns import unstack
from gustline.weather.open_meteo.replies import read_reply

__all__ = ["read_reply", "unstack"]
