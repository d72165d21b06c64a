import numpy as np
import pytest

from gustline.farm.plan import Kind, Plan


@pytest.mark.parametrize("seed", range(20))
def test_pieces_agree_with_going_through_every_second(seed):
    random = np.random.default_rng(seed)
    kind, start = random.choice(list(Kind), 12), random.integers(-20, 100, 12)
    is_share = np.isin(kind, [Kind.AVAILABLE_SHARE, Kind.SHARE_OUT])
    amount = random.random(12) * np.where(is_share, 1, 40) + 50 * (kind == Kind.CAPACITY)
    plan = Plan.of(
        kind, start, start + random.integers(1, 60, 12), amount, turbine=random.integers(-1, 2, 12)
    )

    def delivered(second):
        now = plan.between(second, second + 1)

        def of(kind):
            return now[now.kind == kind]

        def out(kind):
            own = of(kind)
            named = [own.amount[own.turbine == turbine].max(initial=0) for turbine in (0, 1)]
            return sum(named) + own.amount[own.turbine == -1].sum()

        dated = of(Kind.CAPACITY)
        capacity = dated.amount[np.argsort(dated.start, kind="stable")[-1]] if len(dated) else 60
        available = min(
            capacity * of(Kind.AVAILABLE_SHARE).amount.min(initial=1),
            of(Kind.AVAILABLE_POWER).amount.min(initial=np.inf),
            max(capacity * (1 - out(Kind.SHARE_OUT)) - out(Kind.POWER_OUT), 0),
        )
        return min(0.8 * available, of(Kind.LIMIT).amount.min(initial=np.inf))

    pieces = plan.pieces(np.arange(0, 101, 10), 60)
    expected = np.reshape([delivered(second) for second in range(100)], (10, 10)).mean(axis=1)
    np.testing.assert_allclose(
        pieces.mean(np.minimum(0.8 * pieces.available, pieces.limit)), expected, atol=1e-8
    )
