"""Each optimiser against its paper's equations, written out one agent and one dimension at a time.

The slow versions take the same random numbers, so every point that a run evaluates must match.
"""

from math import cos, dist, exp, floor, gamma, hypot, pi, sin

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from gustline.optimize import minimize
from gustline.optimize.icsa import levy_scale
from gustline.optimize.iwoa import shortfall, tent
from gustline.optimize.mvo import inflation_rates

BOUNDS = [(-5.0, 5.0), (-1.0, 8.0), (0.5, 3.0)]
LOW, HIGH = zip(*BOUNDS, strict=True)
WIDTH = [high - low for low, high in BOUNDS]
N, D, T = 6, 3, 14
AGENTS, AXES, STEPS = range(N), range(D), range(1, T)


def cost(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] - 2.5) ** 2 + (x[2] - 1.2) ** 2 + sin(3 * x[0]) + 1


class Log:
    """Remembers every point evaluated."""

    def __init__(self):
        self.points = []

    def __call__(self, x):
        self.points.append(list(x))
        return cost(x)

    def all(self, points):
        return [self(x) for x in points]

    def top(self, count):
        return sorted(self.points, key=cost)[:count]

    @property
    def best(self):
        return self.top(1)[0]


def inside(x):
    return [min(max(x[j], LOW[j]), HIGH[j]) for j in AXES]


def scatter(rng, count=N):
    return [[LOW[j] + rng.random() * WIDTH[j] for j in AXES] for _ in range(count)]


def woa_step(rng, whales, best, done, mixed_leader=False, spiral_widening=0):
    a = 2 * (1 - done)
    moved = []
    for x in whales:
        A, C, p = 2 * a * rng.random() - a, 2 * rng.random(), rng.random()
        turn = rng.uniform(-1 - spiral_widening * done, 1)
        picks = rng.random(D) if mixed_leader else [rng.random()] * D
        other = [whales[floor(picks[j] * len(whales))][j] for j in AXES]
        if p >= 0.5:
            new = [best[j] + abs(best[j] - x[j]) * exp(turn) * cos(2 * pi * turn) for j in AXES]
        elif abs(A) < 1:
            new = [best[j] - A * abs(C * best[j] - x[j]) for j in AXES]
        else:
            new = [other[j] - A * abs(C * other[j] - x[j]) for j in AXES]
        moved.append(inside(new))
    return moved


def woa(f, rng, **options):
    f.all(whales := scatter(rng))
    for t in STEPS:
        f.all(whales := woa_step(rng, whales, f.best, t / T, **options))


def iwoa(f, rng, keep_chaos=True, scalar_chaos=False):
    costs = f.all(whales := scatter(rng))
    chaos = list(rng.random(1 if scalar_chaos else D))
    for t in STEPS:
        chaos = [2 * z if z < 0.5 else 2 * (1 - z) for z in chaos]
        if keep_chaos:
            chaos = [z + rng.random() / 2**51 for z in chaos]
        chaotic = [LOW[j] + chaos[j % len(chaos)] * WIDTH[j] for j in AXES]
        a = 2 - 2 / (1 + exp(-20 * (t - 0.1 * T) / T)) + 0.05
        best = f.best
        for i, x in enumerate(whales):
            A, C, p, turn = 2 * a * rng.random() - a, 2 * rng.random(), rng.random(), rng.uniform(-1, 1)
            share = (costs[i] - min(costs)) / (max(costs) - min(costs))
            follows_chaos = rng.random() < share**3
            w = 0.4 * t / T + 0.4 / (1 + exp(share * 10 - 5)) + 0.2
            if p >= 0.5:
                new = [w * best[j] + abs(best[j] - x[j]) * exp(turn) * cos(2 * pi * turn) for j in AXES]
            elif follows_chaos:
                new = [chaotic[j] - 30 * A * abs(C * chaotic[j] - x[j]) for j in AXES]
            else:
                new = [w * best[j] + A * abs(C * best[j] - x[j]) for j in AXES]
            whales[i] = inside(new)
        costs = f.all(whales)


def roulette(costs, draw):
    ticket = draw * sum(range(1, N + 1))
    for rank, k in enumerate(sorted(AGENTS, key=costs.__getitem__)):
        ticket -= N - rank
        if ticket <= 0:
            return k


def mvo(f, rng, universes=None):
    if universes is None:
        f.all(universes := scatter(rng))
    for t in STEPS:
        wep, tdr = 0.2 + t * (1 - 0.2) / T, 1 - t ** (1 / 6) / T ** (1 / 6)
        costs, best, moved = [cost(x) for x in universes], f.best, [list(x) for x in universes]
        for i in AGENTS:
            for j in AXES:
                r1, spin, r2, r3, r4 = rng.random(5)
                if r1 < costs[i] / hypot(*costs):
                    moved[i][j] = universes[roulette(costs, spin)][j]
                if r2 < wep:
                    moved[i][j] = best[j] + (1 if r3 < 0.5 else -1) * tdr * (WIDTH[j] * r4 + LOW[j])
        f.all(universes := [inside(x) for x in moved])


def woa_mvo(f, rng):
    pods = [list(pod) for pod in zip(*(scatter(rng) for _ in range(3)), strict=True)]
    bests = [pod[0] for pod in pods]
    for t in range(4):
        if t:
            pods = [woa_step(rng, pods[i], bests[i], t / 4) for i in AGENTS]
        f.all([pod[whale] for whale in range(3) for pod in pods])
        bests = [min([bests[i], *pods[i]], key=cost) for i in AGENTS]
    mvo(f, rng, bests)


def gwo(f, rng):
    f.all(wolves := scatter(rng))
    for t in STEPS:
        a, leaders = 2 - 2 * t / T, f.top(3)
        for i, x in enumerate(wolves):
            aims = []
            for leader in leaders:
                A, C = 2 * a * rng.random(D) - a, 2 * rng.random(D)
                aims.append([leader[j] - A[j] * abs(C[j] * leader[j] - x[j]) for j in AXES])
            wolves[i] = inside([(aims[0][j] + aims[1][j] + aims[2][j]) / 3 for j in AXES])
        f.all(wolves)


def beetle_step(f, rng, beetles, antenna, step):
    raw = [rng.uniform(-1, 1, D) for _ in beetles]
    paths = [(x, [r[j] / hypot(*r) * WIDTH[j] / 10 for j in AXES]) for x, r in zip(beetles, raw, strict=True)]
    left = f.all(inside([x[j] + antenna * b[j] for j in AXES]) for x, b in paths)
    right = f.all(inside([x[j] - antenna * b[j] for j in AXES]) for x, b in paths)
    signs = np.sign(np.subtract(left, right))
    f.all(moved := [inside([x[j] - step * b[j] * signs[i] for j in AXES]) for i, (x, b) in enumerate(paths)])
    return moved


def beetle_lengths():
    antenna, step = 2, 5
    for _ in STEPS:
        antenna, step = 0.95 * antenna + 0.01, 0.001 ** (1 / T) * step
        yield antenna, step


def bas(f, rng):
    f.all(beetles := scatter(rng, 1))
    for antenna, step in beetle_lengths():
        beetles = beetle_step(f, rng, beetles, antenna, step)


def ibas(f, rng):
    f.all(beetles := scatter(rng))
    elite = []
    for antenna, step in beetle_lengths():
        elite = sorted(elite + beetles, key=cost)[:N]
        beetles = beetle_step(f, rng, elite, antenna, step)


def csa(f, rng, improved=False):
    f.all(crows := scatter(rng))
    memory = list(crows)
    spread = (gamma(2.5) * sin(0.75 * pi) / (gamma(1.25) * 1.5 * 2**0.25)) ** (1 / 1.5)
    for k in STEPS:
        caches = [memory[followed] for followed in rng.integers(N, size=N)]
        r = rng.random(N)
        mu, v = rng.standard_normal((2, N)) if improved else (None, None)
        unnoticed = rng.random(N) >= (0.4 if improved else 0.1)
        for i, (x, m) in enumerate(zip(crows, caches, strict=True)):
            factor = [1] * D
            if improved:
                levy = spread * mu[i] / abs(v[i]) ** (1 / 1.5)
                factor = [levy * exp(-(((m[j] - x[j]) / WIDTH[j]) ** 2) / (2 * exp(-k / T))) for j in AXES]
            flown = [x[j] + r[i] * 2 * factor[j] * (m[j] - x[j]) for j in AXES]
            new = flown if unnoticed[i] else scatter(rng, 1)[0]
            if new == inside(new):
                crows[i] = new
                if f(new) < cost(memory[i]):
                    memory[i] = new


def icsa(f, rng):
    csa(f, rng, improved=True)


def pso(f, rng):
    f.all(x := scatter(rng))
    own, v = [list(point) for point in x], np.zeros((N, D))
    for t in STEPS:
        w, best, (r1, r2) = 0.9 - 0.5 * t / T, f.best, rng.random((2, N, D))
        for i in AGENTS:
            for j in AXES:
                speed = (
                    w * v[i, j] + 2 * r1[i, j] * (own[i][j] - x[i][j]) + 2 * r2[i, j] * (best[j] - x[i][j])
                )
                v[i, j] = np.clip(speed, -0.2 * WIDTH[j], 0.2 * WIDTH[j])
                x[i][j] += v[i, j]
                if not LOW[j] <= x[i][j] <= HIGH[j]:
                    x[i][j], v[i, j] = inside(x[i])[j], 0
            if f(x[i]) < cost(own[i]):
                own[i] = list(x[i])


def ga(f, rng):
    f.all(members := scatter(rng))
    for t in STEPS:
        entrants, crossing = rng.integers(N, size=(2, 2, N)), rng.random(N)
        mix, mutating = rng.uniform(-0.5, 1.5, (N, D)), rng.random((N, D))
        children = []
        for i in AGENTS:
            mother, father = (min((members[k] for k in entrants[:, side, i]), key=cost) for side in (0, 1))
            child = list(mother)
            for j in AXES:
                if crossing[i] < 0.9:
                    child[j] += mix[i, j] * (father[j] - mother[j])
                if mutating[i, j] < 0.5 / D:
                    child[j] += rng.normal(0, 0.1 * (1 - t / T) * WIDTH[j])
            children.append(inside(child))
        costs = f.all(members := children)
        if cost(f.best) < min(costs):
            members[costs.index(max(costs))] = f.best


def mfo(f, rng):
    f.all(moths := scatter(rng))
    for t in STEPS:
        flames, burning, r = f.top(N), floor(N - t * (N - 1) / T + 0.5), -1 - t / T
        for i in AGENTS:
            flame = flames[i] if i < burning else flames[burning - 1]
            for j in AXES:
                turn = (r - 1) * rng.random() + 1
                moths[i][j] = abs(flame[j] - moths[i][j]) * exp(turn) * cos(2 * pi * turn) + flame[j]
        f.all(moths := [inside(x) for x in moths])


def goa(f, rng):
    f.all(swarm := scatter(rng))
    for t in STEPS:
        c, best, moved = 1 - t * (1 - 0.00004) / T, f.best, []
        for x in swarm:
            total = [0] * D
            for other in swarm:
                if (distance := dist(x, other)) > 0:
                    r = 2 + distance % 2
                    s = 0.5 * exp(-r / 1.5) - exp(-r)
                    total = [total[j] + c * WIDTH[j] / 2 * s * (other[j] - x[j]) / distance for j in AXES]
            moved.append(inside([c * total[j] + best[j] for j in AXES]))
        f.all(swarm := moved)


def random(f, rng):
    f.all(scatter(rng, N * T))


def de(f, rng):
    settings = {"maxiter": T - 1, "updating": "deferred", "polish": False, "tol": 0}
    differential_evolution(f, BOUNDS, init=scatter(rng), rng=rng, **settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("literal", "options"),
    [
        *((plain, {}) for plain in (woa, iwoa, mvo, woa_mvo, gwo, bas, ibas, csa, icsa, pso, ga, mfo, goa)),
        (random, {}),
        (de, {}),
        (woa, {"mixed_leader": True, "spiral_widening": 1}),
        (iwoa, {"keep_chaos": False}),
        (iwoa, {"scalar_chaos": True}),
    ],
)
def test_a_run_visits_the_points_that_the_equations_give(literal, options, seed):
    slow, fast = Log(), Log()
    literal(slow, np.random.default_rng(seed), **options)
    method = literal.__name__.replace("_", "-")
    minimize(fast, BOUNDS, method, population=N, iterations=T, seed=seed, options=options)
    np.testing.assert_allclose(fast.points, slow.points, rtol=0, atol=1e-7)


def test_the_tent_map_stays_uniform_only_when_refilled():
    rng = np.random.default_rng(0)
    alive = collapsed = rng.random(4000)
    for _ in range(300):
        alive, collapsed = tent(alive, rng.random(4000)), tent(collapsed, 0.0)
    assert not collapsed.any()
    np.testing.assert_allclose(np.histogram(alive, 4, (0, 1))[0], 1000, rtol=0.1)


def test_mantegnas_scale():
    assert levy_scale(1.5) == pytest.approx(0.6966, abs=1e-4)
    assert levy_scale(1.0) == pytest.approx(1)


def test_scaled_costs_cope_with_ties_failures_signs_and_extremes():
    assert shortfall(np.array([2.0, 2.0])).tolist() == [0, 0]
    assert shortfall(np.array([-1.0, 3.0, 0.0, np.inf, -np.inf])).tolist() == [0, 1, 0.25, 1, 0]
    for scale in (1, 1e-200, 1e200):
        np.testing.assert_allclose(inflation_rates(np.array([3, 4, np.inf]) * scale), [0.6, 0.8, 1])
    np.testing.assert_allclose(inflation_rates(np.array([-5.0, -2.0, -1.0])), [0, 0.6, 0.8])
    assert inflation_rates(np.zeros(2)).tolist() == [0, 0]
