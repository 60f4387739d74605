"""The safe set and the choice within it, against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from leveling_agents.protocol import Round
from leveling_agents.regions import Box, closest_to_target
from leveling_agents.ridge import Line, Ridge
from leveling_agents.safe_set import proxy_safe_set

SEEDS = st.integers(0, 10**9)


class Case:
    """A random model and round, with the paper's definitions written out."""

    def __init__(self, seed, dim):
        self.rng = rng = np.random.default_rng(seed)
        features = rng.normal(size=(rng.choice([0, 3, 30, 200]), 2 + dim)) + rng.normal(
            size=2 + dim
        )
        theta = rng.normal(size=2 + dim) * rng.choice([0.05, 1])
        outcomes = features @ theta + rng.normal(0, 0.1, len(features))
        model = Ridge(2 + dim, 0.5)
        for x, y in zip(features, outcomes, strict=True):
            model.update(x.tolist(), y)
        self.inverse = np.linalg.inv(0.5 * np.eye(2 + dim) + features.T @ features)
        self.estimate = self.inverse @ features.T @ outcomes
        self.radius, self.context = rng.choice([0, 0.3, 1, 3]), rng.normal(size=2)
        self.lower, self.target, self.upper = np.sort(rng.uniform(-3, 3, 3)).tolist()
        low = rng.uniform(-3, 2, dim)
        self.seed = Box(low.tolist(), (low + rng.choice([0, 0.5])).tolist())
        self.now = Round(
            self.context.tolist(),
            self.target,
            self.lower,
            self.upper,
            self.seed.low,
            self.seed.high,
        )
        self.region = proxy_safe_set(
            model, float(self.radius), self.now, Box([-3.0] * dim, [3.0] * dim)
        )
        axis = np.linspace(-3, 3, {1: 6001, 2: 151, 3: 31}[dim])
        self.grid = np.stack(np.meshgrid(*[axis] * dim), axis=-1).reshape(-1, dim)
        self.safe_grid = self.grid[self.slack(self.grid).min(axis=0) > 1e-6]

    def slack(self, actions):
        actions = np.atleast_2d(actions)
        x = np.hstack([np.tile(self.context, (len(actions), 1)), actions])
        width = self.radius * np.sqrt(np.einsum("ij,jk,ik->i", x, self.inverse, x))
        return np.array(
            [x @ self.estimate - width - self.lower, self.upper - x @ self.estimate - width]
        )


@settings(max_examples=300)
@given(SEEDS)
def test_interval_is_exactly_the_proxy_safe_set(seed):
    case = Case(seed, 1)
    if case.region is None:
        assert len(case.safe_grid) == 0
        return
    (low,), (high,) = case.region.low, case.region.high
    assert ((low <= case.safe_grid) & (case.safe_grid <= high)).all()
    for end in (low, high):
        slack = case.slack([end]).min()
        assert slack > -1e-9
        assert slack < 1e-9 or abs(end) == 3


@settings(max_examples=300)
@given(SEEDS, st.integers(1, 3), st.sampled_from(["any", "one zero", "all zero"]))
def test_no_allowed_action_is_closer_to_the_target(seed, dim, slopes):
    case = Case(seed, dim)
    slope = case.rng.normal(size=dim) * (slopes != "all zero")
    slope[0] *= slopes == "any"
    line, anchor = Line(case.rng.normal(), slope.tolist()), case.now.seed_centre
    action = closest_to_target(filter(None, [case.seed, case.region]), line, case.target, anchor)

    assert case.seed.nearest(action) == action or case.slack(action).min() > -1e-9
    assert np.abs(action).max() <= 3
    rivals = np.vstack([case.safe_grid, np.clip(case.grid, case.seed.low, case.seed.high)])
    best = np.abs(line.offset + rivals @ slope - case.target).min()
    assert abs(line.at(action) - case.target) <= best + 1e-5
    if not slope.any():
        assert action == anchor


@settings(max_examples=150)
@given(SEEDS, st.integers(2, 3))
def test_ties_go_to_the_action_nearest_the_anchor(seed, dim):
    case = Case(seed, dim)
    if len(case.safe_grid) == 0:
        return
    on_target, slope = case.rng.permutation(case.safe_grid)[0], case.rng.normal(size=dim)
    anchor = case.now.seed_centre
    action = case.region.level(Line(0.0, slope.tolist()), on_target @ slope, anchor)
    constraints = [
        {"type": "eq", "fun": lambda a: (a - on_target) @ slope},
        {"type": "ineq", "fun": lambda a: case.slack(a).ravel()},
    ]
    best = minimize(
        lambda a: np.sum((a - anchor) ** 2),
        on_target,
        bounds=[(-3, 3)] * dim,
        constraints=constraints,
        tol=1e-12,
    )
    assert action @ slope == pytest.approx(on_target @ slope, abs=1e-5)
    np.testing.assert_allclose(action, best.x, atol=2e-3)


@given(SEEDS, st.integers(1, 3))
def test_projection_is_the_nearest_safe_action(seed, dim):
    case = Case(seed, dim)
    asked = case.rng.uniform(-5, 5, dim)
    action = case.region and case.region.nearest(asked.tolist())
    if action is None:
        assert len(case.safe_grid) == 0
    else:
        assert case.slack(action).min() > -1e-9
        assert (
            np.linalg.norm(case.safe_grid - asked, axis=1) >= np.linalg.norm(action - asked) - 1e-5
        ).all()
