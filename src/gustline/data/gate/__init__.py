"""The as-of gate. Methods see data through it alone, so they cannot look ahead.

`History` is what was known when a model was fitted; `AsOf` is what was known at each issue time.
"""

from gustline.data.gate.asof import AsOf, Feed
from gustline.data.gate.history import History
from gustline.data.gate.outlook import Outlook
from gustline.data.gate.schema import Input, Schema

__all__ = ["AsOf", "Feed", "History", "Input", "Outlook", "Schema"]
