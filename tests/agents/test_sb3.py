import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from helpers import BOLUS, IDS, LINEAR, episode, play, problem_of
from leveling_agents import SafeAgent, make_agent
from leveling_gym import Problem
from leveling_gym.wrappers import for_rl, to_sb3


@pytest.mark.parametrize("env_id", IDS)
def test_for_rl_passes_the_checker_with_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(for_rl(gym.make(env_id, render_mode="rgb_array")), skip_render_check=False)
        assert make_vec_env(env_id, 2, wrapper_class=for_rl).reset().ndim == 2


@pytest.mark.parametrize("name", ["ppo", "sac", "td3"])
def test_learns_online_and_clearly_beats_random(name):
    env = gym.make(BOLUS)
    agent = make_agent(name, Problem.of(env), seed=0)
    assert isinstance(agent.model, getattr(sb3, name.upper())) and agent.model.gamma == 0
    before = agent.model.policy.parameters_to_vector()
    _, rounds = play(env, agent, env.reset(seed=0)[0], 450)
    assert not np.array_equal(before, agent.model.policy.parameters_to_vector())
    assert rounds["regret"].mean() < 0.6 * episode(BOLUS, "random")["regret"].mean()
    assert rounds["regret"][-100:].mean() < 0.7 * rounds["regret"][:100].mean()


def test_projection_removes_ppos_violations():
    env = gym.make(LINEAR)
    agent = SafeAgent(make_agent("ppo", Problem.of(env), seed=0), Problem.of(env))
    assert play(env, agent, env.reset(seed=0)[0], 300)[1]["cost"].sum() == 0
    assert episode(LINEAR, "ppo", horizon=300)["cost"].sum() > 10


def test_adapter_equals_dummy_vec_env():
    names = ["adult#001", "child#001"]
    ours = to_sb3(for_rl(gym.make_vec(BOLUS, 2, patient=names, horizon=3)))
    theirs = DummyVecEnv([lambda n=n: for_rl(gym.make(BOLUS, patient=n, horizon=3)) for n in names])
    ours.seed(4), theirs.seed(4)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, 2, 1)):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


def test_ppo_trains_on_the_adapter():
    envs = VecMonitor(to_sb3(for_rl(gym.make_vec(LINEAR, 8, horizon=10))))
    model = sb3.PPO("MlpPolicy", envs, n_steps=16, gamma=0, seed=0).learn(256)
    assert [info["l"] for info in model.ep_info_buffer] == [10] * 24


def test_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(ImportError, match=r"pip install .*\[sb3\]"):
        make_agent("ppo", problem_of())
