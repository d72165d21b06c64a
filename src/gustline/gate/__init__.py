"""The as-of gate. Methods see data through it alone, so they cannot look ahead.

`History` is what was known when a model was fitted; `AsOf` is what was known at each issue time.
"""

from gustline.gate.asof import AsOf, Feed
from gustline.gate.covariates import Covariates
from gustline.gate.history import History
from gustline.gate.schema import Input, Schema

__all__ = ["AsOf", "Covariates", "Feed", "History", "Input", "Schema"]
