"""The proxy safe set: the actions that are safe for every parameter in the confidence ellipsoid."""

import numpy as np

from leveling_agents.cone import ConeRegion
from leveling_agents.protocol import Round
from leveling_agents.regions import Box, Region
from leveling_agents.ridge import Ridge, kernels


def proxy_safe_set(model: Ridge, radius: float, now: Round, actions: Box) -> Region | None:
    """{a : lower ≤ x·θ̂ ± β ‖x‖_{V⁻¹} ≤ upper}, the paper's equation 7. None if seen to be empty."""
    if len(actions.low) == 1:
        context = np.array(now.context, float)
        low, high = kernels().safe_interval(model.factor, context, radius, now.lower, now.upper)
        low, high = max(low, actions.low[0]), min(high, actions.high[0])
        return Box([low], [high]) if low <= high else None
    forecast = model.forecast(now.context)
    if radius * forecast.floor > (now.upper - now.lower) / 2:
        return None
    return ConeRegion(forecast, radius, now.lower, now.upper, actions)
