"""What a learner may know before its first round."""

import dataclasses
import math
from typing import Any

import numpy as np
from gymnasium import spaces

Observation = dict[str, np.ndarray]
KEYS = ("context", "target", "safe_bounds", "seed_low", "seed_high")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Problem:
    """The public facts of a leveling problem. It holds no parameter, patient or simulator."""

    observation_space: spaces.Dict
    action_space: spaces.Box
    horizon: int
    noise: float
    """The paper's R: the standard deviation of the outcome's noise."""
    parameter_bound: float
    """The paper's S, a bound on the parameter's norm. Only a guess unless `linear`."""
    feature_bound: float
    """The paper's L, a bound on the norm of context and action together."""
    slope_bound: float | None = None
    """A bound on the outcome's change for a unit of action, if one is known."""
    linear: bool = False
    """The outcome is exactly linear in context and action, with a fixed parameter."""
    direction: int = 0
    """-1 if the outcome falls as the action rises, 1 if it rises, 0 if unknown."""
    positive_outcome: bool = False
    context_names: tuple[str, ...] = ()
    action_names: tuple[str, ...] = ()
    outcome_name: str = "outcome"

    @staticmethod
    def of(env: Any) -> "Problem":
        """The problem of a LevelingEnv, in its own units, through any wrappers."""
        problem = getattr(getattr(env, "unwrapped", None), "problem", None)
        if not isinstance(problem, Problem):
            raise TypeError(
                f'Problem.of needs a LevelingEnv, as from gym.make("LinearLeveling-v0"), not {env}.'
            )
        return problem

    @property
    def context_space(self) -> spaces.Box:
        space = self.observation_space["context"]
        assert isinstance(space, spaces.Box)
        return space

    @property
    def context_dim(self) -> int:
        return self.context_space.shape[0]

    @property
    def action_dim(self) -> int:
        return self.action_space.shape[0]


def box(low: Any, high: Any) -> spaces.Box:
    low, high = (np.array(side, np.float32, ndmin=1) for side in (low, high))
    return spaces.Box(low, high, dtype=np.float32)


def observation_space(
    context: spaces.Box, action: spaces.Box, lowest: float, highest: float
) -> spaces.Dict:
    """The space for safe bounds that never leave [lowest, highest]."""
    return spaces.Dict(
        {
            "context": context,
            "safe_bounds": box([lowest] * 2, [highest] * 2),
            "seed_high": box(action.low, action.high),
            "seed_low": box(action.low, action.high),
            "target": box(lowest, highest),
        }
    )


def extents(*boxes: spaces.Box) -> list[float]:
    """The greatest magnitude of each coordinate."""
    return [x for b in boxes for x in np.maximum(np.abs(b.low), np.abs(b.high)).tolist()]


def power_of_two_above(value: float) -> float:
    """A bound on `value` that tells no more than its order of magnitude."""
    return 2.0 ** (math.floor(math.log2(value)) + 1)
