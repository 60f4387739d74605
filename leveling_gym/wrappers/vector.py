"""`for_rl` for a vector environment. Each lane is scaled as its single environment would be."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from leveling_gym.wrappers.scaling import Scaling


class VectorForRL(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        inner: Any = env.unwrapped
        self.scaling = Scaling(getattr(inner, "problems", None) or inner.get_attr("problem"))
        self.single_observation_space = self.scaling.observation_space
        self.single_action_space = self.scaling.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self.scaling.observation(obs), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(self.scaling.to_units(actions))
        for lane in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][lane] = self.scaling.observation(info["final_obs"][lane], lane)
        return self.scaling.observation(obs), rewards, terminated, truncated, info
