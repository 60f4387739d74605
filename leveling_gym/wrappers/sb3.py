"""A Gymnasium vector environment as Stable-Baselines3's VecEnv."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv


class SB3Adapter(VecEnv):
    """Stable-Baselines3 wants a lane reset in the step that ends it, so no step is an empty one."""

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
            raise ValueError(
                "to_sb3 resets ended episodes itself. Leave autoreset_mode at its default."
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        obs, _ = self.envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        obs, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos = [{"TimeLimit.truncated": flag} for flag in (truncated & ~terminated).tolist()]
        for key, values in info.items():
            if f"_{key}" in info and isinstance(values, np.ndarray):
                for own, value, present in zip(
                    infos, values.tolist(), info[f"_{key}"], strict=True
                ):
                    if present:
                        own[key] = value
        dones = terminated | truncated
        for lane in np.flatnonzero(dones):
            last = (
                {key: part[lane] for key, part in obs.items()}
                if isinstance(obs, dict)
                else obs[lane]
            )
            infos[lane]["terminal_observation"] = last
        if dones.any():
            obs, _ = self.envs.reset(options={"reset_mask": dones.copy()})
        return obs, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: Any = self.envs.render()
        return list(frames or [None] * self.num_envs)

    # The lanes are one object, so an attribute or a method belongs to all of them.

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self.envs.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.envs.unwrapped, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(
                "A native batch is one object, so this applies to all lanes. Leave out indices."
            )
