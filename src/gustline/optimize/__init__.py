"""Population optimisers behind one call, `minimize`. `OPTIMIZERS` holds their names."""

from gustline.optimize.driver import minimize
from gustline.optimize.registry import OPTIMIZERS

__all__ = ["OPTIMIZERS", "minimize"]
