"""The barrier against look-ahead. Methods see data through it alone.

`History` is what was known when a model was fitted; `AsOf` is what was known at each issue time.
"""

from gustline.barrier.asof import AsOf, Feed
from gustline.barrier.covariates import Covariates
from gustline.barrier.history import History
from gustline.barrier.schema import Input, Schema

__all__ = ["AsOf", "Covariates", "Feed", "History", "Input", "Schema"]
