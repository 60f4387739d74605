"""Gymnasium environments for safe leveling. Importing this package registers them.

Research software on virtual patients. Never dosing advice.
"""

import gymnasium as gym

from leveling_gym import diabetes, wrappers
from leveling_gym.core import LevelingEnv
from leveling_gym.envs import ENTRY_POINTS
from leveling_gym.problem import Problem

__all__ = ["LevelingEnv", "Problem", "diabetes", "wrappers"]
__version__ = "0.1.0"

# Native batches follow the vector contract of Gymnasium 1.1 and later.
_batched = hasattr(gym.vector, "AutoresetMode")
for _id, _entry_point in ENTRY_POINTS.items():
    _vector_entry_point = f"leveling_gym.envs.batched:{_id}" if _batched else None
    gym.register(_id, _entry_point, vector_entry_point=_vector_entry_point)
