from datetime import timedelta

import numpy as np
import pytest

from gustline.support.durations import describe, to_seconds
from gustline.support.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("15min", 900), ("1.5H", 5400), ("1h 30min", 5400), ("10 days", 864000), (timedelta(hours=1), 3600)],
)
def test_lengths_are_read(text, seconds):
    assert to_seconds(text, "--horizon") == seconds


@pytest.mark.parametrize("text", ["", "24", "-4h", "0h", "soon", "1M", "4h!", "999999999d", 24])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match=r"--horizon .* such as 15min"):
        to_seconds(text, "--horizon")


def test_descriptions_read_back():
    for seconds in np.outer(np.random.default_rng(0).integers(1, 500, 50), [1, 60, 3600, 86400]).ravel():
        assert to_seconds(describe(seconds), "") == seconds
