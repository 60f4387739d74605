"""The gut and glucose equations of the UVA/Padova model, compiled and integrated by RK4.

Meals run side by side in lanes, so that the loops over lanes become SIMD instructions.
tests/reference_model.py states the same model plainly, for SciPy.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from leveling_gym._checks import Floats
from leveling_gym.diabetes.protocol import EATING_RATE

LANES = 64

# The rows of the workspace, each LANES long. APPEARANCE has one for each stage of RK4.
SOLID, LIQUID, INTESTINE, EATEN, PLASMA, TISSUE, SENSED, CARBS, DOSE, VM0, APPEARANCE = range(
    0, 11 * LANES, LANES
)
WORKSPACE = APPEARANCE + 4 * LANES

Triple = tuple[float, float, float]


class Constants(NamedTuple):
    """The fields of Patient that these equations use."""

    BW: float
    Vg: float
    Ib: float
    kmax: float
    kmin: float
    kabs: float
    b: float
    d: float
    f: float
    kp1: float
    kp2: float
    kp3: float
    Fsnc: float
    ke1: float
    ke2: float
    k1: float
    k2: float
    Km0: float
    ksc: float


CONSTANT_COUNT = len(Constants._fields)
# Fused multiply-add is the one liberty taken: reordering would let lanes differ from each other.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}
inlined = numba.njit(forceinline=True, **OPTIONS)


def cached(function: Callable[..., None]) -> Callable[..., None]:
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so compile in each process
        return numba.njit(**OPTIONS)(function)


@inlined
def tanh_fraction(x: float) -> tuple[float, float]:
    """tanh(x) as numerator and denominator, within 1e-9. libm's tanh would prevent SIMD."""
    y = 0.25 * min(max(x, -12.0), 12.0)
    y2 = y * y
    y4 = y2 * y2
    # Lambert's continued fraction for tanh(x/4), then the doubling formula twice.
    top = y * ((135135.0 + 17325.0 * y2) + y4 * (378.0 + y2))
    bottom = (135135.0 + 62370.0 * y2) + y4 * (3150.0 + 28.0 * y2)
    top, bottom = (top + top) * bottom, top * top + bottom * bottom
    return (top + top) * bottom, top * top + bottom * bottom


@inlined
def gut_rates(p: Constants, gut: Triple, intake: float, per_meal: float) -> Triple:
    """States in mg. `intake` is in mg/min, and `per_meal` is 1 over the meal eaten so far."""
    solid, liquid, intestine = gut
    left = (solid + liquid) * per_meal
    top_b, bottom_b = tanh_fraction((left - p.b) * (2.5 / (1 - p.b)))
    top_d, bottom_d = tanh_fraction((left - p.d) * (2.5 / p.d))
    dip = (top_b * bottom_d - top_d * bottom_b) / (bottom_b * bottom_d)
    emptied = (p.kmax + 0.5 * (p.kmax - p.kmin) * dip) * liquid
    return intake - p.kmax * solid, p.kmax * solid - emptied, emptied - p.kabs * intestine


@inlined
def glucose_rates(
    p: Constants, glucose: Triple, appearance: float, uptake_limit: float, suppression: float
) -> Triple:
    """States in mg/kg. The three inputs, from the gut and from insulin, are in mg/kg/min."""
    plasma, tissue, sensed = glucose
    production = max(p.kp1 - p.kp3 * p.Ib - suppression - p.kp2 * plasma, 0.0)
    excretion = p.ke1 * max(plasma - p.ke2, 0.0)
    to_tissue = p.k1 * plasma - p.k2 * tissue
    uptake = uptake_limit * tissue / (p.Km0 + tissue)
    to_plasma = production + (appearance - p.Fsnc) - excretion - to_tissue
    # As in simglucose, plasma glucose that has run out stays so.
    return to_plasma if plasma > 0 else 0.0, to_tissue - uptake, p.ksc * (plasma - sensed)


@inlined
def ahead(x: Triple, rates: Triple, step: float) -> Triple:
    return x[0] + step * rates[0], x[1] + step * rates[1], x[2] + step * rates[2]


@inlined
def rk4_end(x: Triple, r1: Triple, r2: Triple, r3: Triple, r4: Triple, step: float) -> Triple:
    return ahead(ahead(ahead(ahead(x, r1, step / 6), r2, step / 3), r3, step / 3), r4, step / 6)


@inlined
def begin_meal(p: Constants, w: Floats, i: int, carbs: float, fasting: float, dose: float) -> None:
    """Put lane i in the steady state at its fasting glucose."""
    plasma = fasting * p.Vg
    spare = p.kp1 - p.kp2 * plasma - p.kp3 * p.Ib - p.Fsnc
    tissue = (p.k1 * plasma - spare) / p.k2
    w[SOLID + i] = w[LIQUID + i] = w[INTESTINE + i] = w[EATEN + i] = 0.0
    w[PLASMA + i], w[TISSUE + i], w[SENSED + i] = plasma, tissue, plasma
    w[CARBS + i], w[DOSE + i], w[VM0 + i] = carbs, dose, spare * (p.Km0 + tissue) / tissue


@inlined
def advance_gut(
    p: Constants, w: Floats, lanes: int, minute: int, step: float, meal_unit: float
) -> None:
    to_plasma = p.f * p.kabs / p.BW
    for i in range(lanes):
        eaten = min(w[CARBS + i], EATING_RATE * (minute + 1))
        intake = 1000 * max(eaten - EATING_RATE * minute, 0.0)
        per_meal = 1 / max(eaten * meal_unit, 1e-30)
        x1 = w[SOLID + i], w[LIQUID + i], w[INTESTINE + i]
        r1 = gut_rates(p, x1, intake, per_meal)
        x2 = ahead(x1, r1, step / 2)
        r2 = gut_rates(p, x2, intake, per_meal)
        x3 = ahead(x1, r2, step / 2)
        r3 = gut_rates(p, x3, intake, per_meal)
        x4 = ahead(x1, r3, step)
        r4 = gut_rates(p, x4, intake, per_meal)
        w[SOLID + i], w[LIQUID + i], w[INTESTINE + i] = rk4_end(x1, r1, r2, r3, r4, step)
        w[APPEARANCE + i] = to_plasma * x1[2]
        w[APPEARANCE + LANES + i] = to_plasma * x2[2]
        w[APPEARANCE + 2 * LANES + i] = to_plasma * x3[2]
        w[APPEARANCE + 3 * LANES + i] = to_plasma * x4[2]


@inlined
def advance_glucose(
    p: Constants, w: Floats, lanes: int, insulin: Floats, sample: int, step: float
) -> None:
    uptake = insulin[sample, 0], insulin[sample + 1, 0], insulin[sample + 2, 0]
    output = insulin[sample, 1], insulin[sample + 1, 1], insulin[sample + 2, 1]
    for i in range(lanes):
        dose, vm0 = w[DOSE + i], w[VM0 + i]
        start = vm0 + dose * uptake[0], dose * output[0]
        middle = vm0 + dose * uptake[1], dose * output[1]
        end = vm0 + dose * uptake[2], dose * output[2]
        x = w[PLASMA + i], w[TISSUE + i], w[SENSED + i]
        r1 = glucose_rates(p, x, w[APPEARANCE + i], *start)
        r2 = glucose_rates(p, ahead(x, r1, step / 2), w[APPEARANCE + LANES + i], *middle)
        r3 = glucose_rates(p, ahead(x, r2, step / 2), w[APPEARANCE + 2 * LANES + i], *middle)
        r4 = glucose_rates(p, ahead(x, r3, step), w[APPEARANCE + 3 * LANES + i], *end)
        plasma, w[TISSUE + i], w[SENSED + i] = rk4_end(x, r1, r2, r3, r4, step)
        w[PLASMA + i] = max(plasma, 0.0)


@cached
def simulate(
    constants: Floats,
    insulin: Floats,
    meal_unit: float,
    steps_per_minute: int,
    meals: Floats,
    curves: Floats,
) -> None:
    """Fill `curves` (minute, meal) with the last minutes of subcutaneous glucose, in mg/dL.

    A row of `meals` is carbs, fasting glucose and dose. `insulin` is the unit response at every
    half step, and sets how long the meals run. `meal_unit` is the factor from grams eaten to the
    meal size that gastric emptying sees.
    """
    p = Constants(*to_fixed_tuple(constants, CONSTANT_COUNT))
    step = 1 / steps_per_minute
    steps = len(insulin) // 2
    first_kept = steps // steps_per_minute + 1 - len(curves)
    w = np.empty(WORKSPACE)
    appearance = np.empty((steps, 4))  # of the last meal that filled all lanes
    remembered_carbs = -1.0

    for first in range(0, len(meals), LANES):
        lanes = min(LANES, len(meals) - first)
        carbs = meals[first, 0]
        one_meal = lanes > 1
        for i in range(lanes):
            row = first + i
            begin_meal(p, w, i, meals[row, 0], meals[row, 1], meals[row, 2])
            one_meal &= meals[row, 0] == carbs
            if first_kept == 0:
                curves[0, row] = meals[row, 1]

        # The gut does not depend on the dose, so doses for one meal share one gut.
        gut_lanes = lanes if not one_meal else 0 if carbs == remembered_carbs else 1
        for count in range(steps):
            minute = count // steps_per_minute
            advance_gut(p, w, gut_lanes, minute, step, meal_unit)
            if one_meal:
                for stage in range(4):
                    if gut_lanes:
                        appearance[count, stage] = w[APPEARANCE + stage * LANES]
                    shared = appearance[count, stage]
                    for i in range(LANES):
                        w[APPEARANCE + stage * LANES + i] = shared
            advance_glucose(p, w, lanes, insulin, 2 * count, step)
            if minute + 1 >= first_kept:
                for i in range(lanes):
                    curves[minute + 1 - first_kept, first + i] = w[SENSED + i] / p.Vg
        if one_meal:
            remembered_carbs = carbs
