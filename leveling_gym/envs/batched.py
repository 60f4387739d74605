"""The vector entry points: `leveling_gym.envs.batched:ID` for each built-in id.

Gymnasium can serialise a spec only if its entry points are strings, hence names in a module.
"""

import functools
from typing import Any

from gymnasium.envs.registration import load_env_creator

from leveling_gym.envs import ENTRY_POINTS
from leveling_gym.vector import LevelingVectorEnv


def __getattr__(env_id: str) -> Any:
    if env_id not in ENTRY_POINTS:
        raise AttributeError(env_id)
    make: Any = load_env_creator(ENTRY_POINTS[env_id])
    return functools.partial(LevelingVectorEnv, make)
