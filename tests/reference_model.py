"""The UVA/Padova model stated plainly, in absolute amounts, for SciPy's adaptive solver."""

import numpy as np
from scipy.integrate import solve_ivp


def rates(_, state, p, vm0, intake, infusion, meal):
    solid, liquid, gut, gp, gt, gs, unsplit, monomer, ip, il, x, i1, i2 = state
    emptying = p.kmax
    if meal > 0:
        left = (solid + liquid) / meal
        slowing = np.tanh(2.5 * (left - p.b) / (1 - p.b))
        recovery = np.tanh(2.5 * (left - p.d) / p.d)
        emptying = p.kmin + (p.kmax - p.kmin) * (slowing - recovery + 2) / 2
    production = max(p.kp1 - p.kp2 * gp - p.kp3 * i2, 0)
    losses = p.Fsnc + p.ke1 * max(gp - p.ke2, 0)
    insulin = ip / p.Vi
    return [
        intake - p.kmax * solid,
        p.kmax * solid - emptying * liquid,
        emptying * liquid - p.kabs * gut,
        (production + p.f * p.kabs * gut / p.BW - losses - p.k1 * gp + p.k2 * gt) * (gp >= 0),
        p.k1 * gp - p.k2 * gt - (vm0 + p.Vmx * x) * gt / (p.Km0 + gt),
        p.ksc * (gp - gs),
        infusion - (p.ka1 + p.kd) * unsplit,
        p.kd * unsplit - p.ka2 * monomer,
        p.ka1 * unsplit + p.ka2 * monomer + p.m1 * il - (p.m2 + p.m4) * ip,
        p.m2 * ip - (p.m1 + p.m30) * il,
        p.p2u * (insulin - p.Ib - x),
        p.ki * (insulin - i1),
        p.ki * (i1 - i2),
    ]


def curve(p, carbs, fasting, dose, minutes=150, physiology="current"):
    gp = fasting * p.Vg
    production = p.kp1 - p.kp2 * gp - p.kp3 * p.Ib
    gt = (p.Fsnc - production + p.k1 * gp) / p.k2
    vm0 = (production - p.Fsnc) * (p.Km0 + gt) / gt
    unsplit, ip = p.u2ss / (p.ka1 + p.kd), p.Ib * p.Vi
    state = [0, 0, 0, gp, gt, gp, unsplit, p.kd * unsplit / p.ka2]
    state += [ip, p.m2 * ip / (p.m1 + p.m30), 0, p.Ib, p.Ib]
    glucose, eaten = [fasting], 0
    for minute in range(minutes):
        bite = min(5, carbs - eaten)
        eaten += bite
        infusion = p.u2ss + (minute < 3) * dose / 3 * 6000 / p.BW
        meal = eaten * (1000 if physiology == "current" else 1)
        inputs = (p, vm0, 1000 * bite, infusion, meal)
        state = solve_ivp(rates, (0, 1), state, args=inputs, rtol=1e-8, atol=1e-8).y[:, -1]
        glucose.append(state[5] / p.Vg)
    return np.maximum(glucose, 1)
