"""The papers' learners as scikit-learn estimators, and their searches. See docs/learners.md."""

from gustline.learners.bp import BP
from gustline.learners.elm import ELM, FLN, OSELM
from gustline.learners.esn import ESN, one_step_pairs
from gustline.learners.granules import FuzzyGranulator, granulate, membership, split_windows
from gustline.learners.interval_fln import IntervalFLN
from gustline.learners.intervals import cwc, interval_objective, picp, pid, pinrw
from gustline.learners.kelm import KELM
from gustline.learners.problem import SearchProblem
from gustline.learners.search import search_problem, tune
from gustline.learners.state import LEARNERS, from_state, to_state
from gustline.learners.svr import SVR

__all__ = [
    "BP",
    "ELM",
    "ESN",
    "FLN",
    "KELM",
    "LEARNERS",
    "OSELM",
    "SVR",
    "FuzzyGranulator",
    "IntervalFLN",
    "SearchProblem",
    "cwc",
    "from_state",
    "granulate",
    "interval_objective",
    "membership",
    "one_step_pairs",
    "picp",
    "pid",
    "pinrw",
    "search_problem",
    "split_windows",
    "to_state",
    "tune",
]
