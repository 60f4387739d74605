"""The proxy safe set: the actions that are safe for every parameter in the confidence ellipsoid."""

import math

from leveling_agents.cone import ConeRegion
from leveling_agents.regions import Box, Region
from leveling_agents.ridge import Forecast

NOWHERE = (math.inf, -math.inf)


def proxy_safe_set(
    forecast: Forecast, radius: float, lower: float, upper: float, actions: Box
) -> Region | None:
    """{a : lower ≤ x·θ̂ ± β ‖x‖_{V⁻¹} ≤ upper}, the paper's equation 7. None if seen to be empty."""
    if radius * forecast.floor > (upper - lower) / 2:
        return None
    if len(forecast.shift) > 1:
        return ConeRegion(forecast, radius, lower, upper, actions)

    # With s = shift + a stretch, the spread is hypot(floor, s) and the mean is centre + gain s.
    shift, stretch = forecast.shift[0], forecast.stretch.item()
    gain = forecast.mean.slope[0] / stretch
    centre = forecast.mean.offset - gain * shift
    low_1, high_1 = under_line(radius, forecast.floor, upper - centre, -gain)
    low_2, high_2 = under_line(radius, forecast.floor, centre - lower, gain)
    first, last = max(low_1, low_2), min(high_1, high_2)
    if stretch < 0:
        first, last = last, first
    low = max((first - shift) / stretch, actions.low[0])
    high = min((last - shift) / stretch, actions.high[0])
    return Box([low], [high]) if low <= high else None


def under_line(radius: float, floor: float, height: float, gain: float) -> tuple[float, float]:
    """The interval of s where radius hypot(floor, s) ≤ height + gain s."""
    if gain < 0:
        low, high = under_line(radius, floor, height, -gain)
        return -high, -low
    if radius == gain == 0:
        return (-math.inf, math.inf) if height >= 0 else NOWHERE
    opening = (radius - gain) * (radius + gain)
    discriminant = height * height - opening * floor * floor
    if opening >= 0 and (height <= 0 or discriminant <= 0):
        return NOWHERE
    # Each root of the quadratic is taken in the form that subtracts no near-equal terms.
    total = abs(height) * gain + radius * math.sqrt(discriminant)
    if height <= 0:
        return total / -opening, math.inf
    low = (radius * floor - height) * (radius * floor + height) / total
    return low, total / opening if opening > 0 else math.inf
