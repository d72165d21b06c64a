import numpy as np
import pytest

from gustline.farm.spans import combined


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("combine", "neutral"), [(np.add, 0), (np.minimum, np.inf), (np.maximum, -1)])
def test_overlapping_runs_combine_as_they_do_one_by_one(seed, combine, neutral):
    random = np.random.default_rng(seed)
    size, count = random.integers(1, 200), random.integers(0, 40)
    first, end = np.sort(random.integers(0, size + 1, (2, count)), axis=0)
    values = random.random(count)
    expected = np.full(size, neutral, dtype=float)
    for begins, ends, value in zip(first, end, values, strict=True):
        expected[begins:ends] = combine(expected[begins:ends], value)
    np.testing.assert_allclose(combined(combine, first, end, values, size, neutral), expected)
