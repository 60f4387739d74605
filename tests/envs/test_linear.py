import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import LINEAR, episode, problem_of
from leveling_gym import Problem

BENDS = {
    "NonlinearLeveling-v0": ("curvature", 10),
    "DriftingLeveling-v0": ("drift", 1),
    "TrackingLeveling-v0": ("amplitude", 5),
}


@st.composite
def arguments(draw):
    target, below, above = (
        draw(st.floats(-50, 50)),
        draw(st.floats(0.5, 20)),
        draw(st.floats(0.5, 20)),
    )
    chosen = {
        "context_dim": draw(st.integers(1, 6)),
        "action_dim": draw(st.integers(1, 3)),
        "instance": draw(st.integers(0, 10**6)),
        "target": target,
        "safe_bounds": (target - below, target + above),
        "seed_offset": draw(st.floats(0.05, 0.95)),
        "seed_width": draw(st.floats(0, 1)),
    }
    if draw(st.booleans()):
        rng = np.random.default_rng(chosen["instance"])
        chosen["theta"] = rng.normal(
            0, draw(st.floats(0.01, 10)), chosen["context_dim"] + chosen["action_dim"]
        )
    return chosen


def corners(low, high):
    return np.array(list(itertools.product(*zip(low, high, strict=True))), float)


@given(st.sampled_from([LINEAR, *BENDS]), arguments(), st.floats(0, 1))
def test_target_is_reachable_and_seed_box_is_safe_but_off_it(env_id, chosen, share):
    if env_id in BENDS:
        chosen[BENDS[env_id][0]] = share * BENDS[env_id][1]
    if env_id not in (LINEAR, "NonlinearLeveling-v0"):
        chosen["period"] = 14
    env = gym.make(env_id, **chosen).unwrapped
    obs, _ = env.reset(seed=0)
    for _ in range(15):
        (lower, upper), target = obs["safe_bounds"], obs["target"]
        seeds = env.expected_outcomes(corners(obs["seed_low"], obs["seed_high"]))
        extremes = env.expected_outcomes(corners(env.action_space.low, env.action_space.high))
        assert obs in env.observation_space
        assert lower < seeds.min() <= seeds.max() < upper
        assert not seeds.min() <= target <= seeds.max()
        assert extremes.min() < target < extremes.max()
        obs = env.step(obs["seed_low"])[0]


@given(arguments())
def test_outcome_is_linear_and_the_bounds_are_true(chosen):
    env = gym.make(LINEAR, **chosen)
    problem, theta = Problem.of(env), env.unwrapped.theta
    corner = np.concatenate([problem.context_space.high, problem.action_space.high], dtype=float)
    assert np.linalg.norm(theta) <= problem.parameter_bound
    assert np.linalg.norm(theta[problem.context_dim :]) <= problem.slope_bound
    assert np.linalg.norm(corner) <= problem.feature_bound * (1 + 1e-12)
    obs, _ = env.reset(seed=0)
    expected = np.concatenate([obs["context"], obs["seed_low"]]) @ theta
    assert env.step(obs["seed_low"])[4]["expected_outcome"] == pytest.approx(expected)


def test_problem_is_the_same_for_every_instance():
    assert all(problem_of(instance=i) == problem_of() for i in range(1, 10))
    assert problem_of(theta=[0.3, 0.1, -0.7]) == problem_of(theta=[-0.5, 0.2, 0.9])


def test_many_random_actions_are_unsafe():
    assert (
        min(episode(LINEAR, "random", instance=i, horizon=200)["cost"].mean() for i in range(20))
        > 0.3
    )


@pytest.mark.parametrize("env_id", BENDS)
def test_bend_of_zero_is_the_linear_model_and_more_bends_more(env_id):
    name, most = BENDS[env_id]

    def outcomes(env):
        obs, _ = env.reset(seed=0)
        return np.array(
            [env.step([3.0])[4]["expected_outcome"] - obs["target"][0] for _ in range(300)]
            + [env.step([3.0])[0]["target"][0] for _ in range(30)]
        )

    linear = outcomes(gym.make(LINEAR))
    gaps = [
        np.abs(outcomes(gym.make(env_id, **{name: k * most})) - linear).max() for k in (0, 0.2, 1)
    ]
    assert gaps[0] == 0 < gaps[1] < gaps[2]
    assert problem_of(env_id).linear == (name == "amplitude")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"theta": [1, 1, 0]}, "nonzero action part"),
        ({"theta": [1, 1], "context_dim": 3}, r"shape \(4,\)"),
        ({"target": 5, "safe_bounds": (1, 3)}, "target between"),
        ({"safe_bounds": (3, 1)}, "safe_bounds"),
        ({"seed_offset": 1}, "seed_offset"),
        ({"context_dim": 10**6}, "to 500"),
        ({"target": 1e6}, "float32"),
    ],
)
def test_bad_arguments(bad, message):
    with pytest.raises(ValueError, match=message):
        gym.make(LINEAR, **bad)
