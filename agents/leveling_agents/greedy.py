"""Linear agents that draw no samples: greedy, optimistic and sale-plus."""

from typing import Any

from leveling_agents.linear import LinearAgent
from leveling_agents.protocol import Point, Round
from leveling_agents.regions import closest_to_target
from leveling_agents.ridge import Line
from leveling_gym import Problem


class Greedy(LinearAgent):
    """Plays the safe action whose ridge estimate is nearest the target."""

    def _choose(self, now: Round) -> Point:
        mean = Line.of(self.model.estimate, now.context)
        return closest_to_target(self._allowed(now), mean, now.target, now.seed_centre)


class Optimistic(LinearAgent):
    """LinUCB's counterpart: the safe action with the least |x·θ̂ - K| - β ‖x‖_{V⁻¹}.

    On either side of the target that is concave, so the candidates in each region are the greedy
    action and those of the lowest and highest estimate. In one dimension this is exact.
    """

    def _choose(self, now: Round) -> Point:
        forecast, far = self.model.forecast(now.context), 2 * (now.upper - now.lower)
        seed_box, *proxy = self._allowed(now)
        candidates = [
            seed_box.level(forecast.mean, now.target, now.seed_centre),
            now.seed_low,
            now.seed_high,
        ]
        for region in proxy:
            levels = (now.target, now.target - far, now.target + far)
            candidates += [region.level(forecast.mean, level, now.seed_centre) for level in levels]

        def lowest_plausible_regret(action: Point) -> float:
            return abs(forecast.mean.at(action) - now.target) - self.radius * forecast.spread(
                action
            )

        return min(filter(None, candidates), key=lowest_plausible_regret)


class SalePlus(Greedy):
    """SALE-LTS's guarantee with far less regret: greedy, the mixture radius and a matched λ.

    The default λ = d R²/S² makes the prior's share of β² one noise variance for each dimension.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int | None = None,
        *,
        radius: str = "mixture",
        regularization: float | None = None,
        **options: Any,
    ) -> None:
        if regularization is None:
            known = Greedy(problem, **options)  # checks the options, and fills in R and S
            noise, bound = known._radius.noise, known._radius.parameter_bound
            regularization = max(known.model.dim * (noise / bound) ** 2, 1e-8) if bound else 1.0
        super().__init__(problem, seed, radius=radius, regularization=regularization, **options)
