"""What an agent is, and the checked form of what it is given."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from leveling_gym import Problem
from leveling_gym._checks import vector
from leveling_gym.problem import Observation

# Inside an agent, actions are lists of floats: at these sizes lists are faster than arrays.
Point = list[float]


@runtime_checkable
class Agent(Protocol):
    """Anything with these two methods is an agent. There is nothing to inherit."""

    def act(self, obs: Observation, /) -> np.ndarray:
        """Choose this round's action."""

    def update(self, obs: Observation, action: ArrayLike, outcome: float, /) -> None:
        """Learn from a round, whether this agent played it or it comes from a log."""


class NotApplicable(ValueError):
    """Raised by an agent's constructor when the problem does not meet its assumptions."""


class Round(NamedTuple):
    """One observation, in float64."""

    context: Point
    target: float
    lower: float
    upper: float
    seed_low: Point
    seed_high: Point

    @property
    def seed_centre(self) -> Point:
        return [(low + high) / 2 for low, high in zip(self.seed_low, self.seed_high, strict=True)]


class Reader:
    """Checks an agent's inputs against its problem, before the agent changes in any way."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"An agent takes leveling_gym.Problem.of(env), not {problem!r}.")
        self.context_dim, self.action_dim = problem.context_dim, problem.action_dim

    def round(self, obs: Observation) -> Round:
        try:
            lower, upper = vector("safe_bounds", obs["safe_bounds"], 2)
            return Round(
                vector("context", obs["context"], self.context_dim),
                vector("target", obs["target"], 1)[0],
                lower,
                upper,
                vector("seed_low", obs["seed_low"], self.action_dim),
                vector("seed_high", obs["seed_high"], self.action_dim),
            )
        except (KeyError, IndexError, TypeError):
            raise _not_an_observation(obs) from None

    def result(self, obs: Observation, action: Any, outcome: Any) -> tuple[Point, Point, float]:
        """The context, action and outcome of a finished round."""
        try:
            context = vector("context", obs["context"], self.context_dim)
        except (KeyError, IndexError, TypeError):
            raise _not_an_observation(obs) from None
        if type(outcome) is not float or outcome - outcome:  # the difference is NaN unless finite
            (outcome,) = vector("outcome", outcome, 1)
        return context, vector("action", action, self.action_dim), outcome


def as_action(point: ArrayLike) -> np.ndarray:
    return np.array(point, np.float32)


def _not_an_observation(obs: Any) -> ValueError:
    return ValueError(
        "An observation is a dict of context, target, safe_bounds, seed_low and seed_high, as an "
        f"environment gives it without for_rl, not {obs!r}."
    )
