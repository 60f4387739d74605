"""Wrappers that fit leveling environments to deep-RL libraries."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from leveling_gym._checks import Floats, floats, vector
from leveling_gym.problem import Observation, Problem

__all__ = ["for_rl"]

KEYS = ("context", "target", "safe_bounds", "seed_low", "seed_high")


class Scaling:
    """Maps between a problem's own units and flat arrays in [-1, 1], singly or in batches."""

    def __init__(self, problem: Problem) -> None:
        boxes: list[Any] = [problem.observation_space[key] for key in KEYS]
        self.low = np.concatenate([b.low for b in boxes], dtype=np.float64)
        self.high = np.concatenate([b.high for b in boxes], dtype=np.float64)
        self.action_low = problem.action_space.low.astype(np.float64)
        self.action_high = problem.action_space.high.astype(np.float64)
        self.observation_space = spaces.Box(-1, 1, self.low.shape, np.float32)
        self.action_space = spaces.Box(-1, 1, self.action_low.shape, np.float32)

    def observation(self, observation: Observation) -> np.ndarray:
        flat = np.concatenate([observation[key] for key in KEYS], axis=-1)
        return (2 * (flat - self.low) / (self.high - self.low) - 1).astype(np.float32)

    def to_units(self, scaled: ArrayLike) -> Floats:
        share = (floats("action", scaled) + 1) / 2
        return (1 - share) * self.action_low + share * self.action_high

    def from_units(self, action: ArrayLike) -> Floats:
        return 2 * np.subtract(action, self.action_low) / (self.action_high - self.action_low) - 1


class ForRL(gym.Wrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.scaling = Scaling(Problem.of(env))
        self.observation_space = self.scaling.observation_space
        self.action_space = self.scaling.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.scaling.observation(observation), info

    def step(self, action: Any) -> tuple[np.ndarray, SupportsFloat, bool, bool, dict[str, Any]]:
        scaled = vector("action", action, len(self.scaling.action_low))
        observation, reward, terminated, truncated, info = self.env.step(
            self.scaling.to_units(scaled)
        )
        return self.scaling.observation(observation), reward, terminated, truncated, info


def for_rl(env: gym.Env) -> gym.Env:
    """Flat observations and actions, all scaled to [-1, 1]. Rewards and `info` keep their units.

    The observation is context, target, safe bounds, seed low and seed high, in that order.
    """
    return ForRL(env)
