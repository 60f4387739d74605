"""Checks for the course's exercises. Each tries your answer, and gives a hint if it is off."""

import gymnasium as gym
import numpy as np

from leveling_agents import make_agent
from leveling_gym import Problem
from leveling_gym.diabetes import glucose_curve, postprandial_glucose


class Hint(Exception):
    pass


def check(exercise: str, answer: object) -> bool:
    """Print whether `answer` solves `exercise`. An unfinished answer stops no notebook."""
    try:
        EXERCISES[exercise](answer)
    except NotImplementedError:
        verdict = "not answered yet."
    except Hint as hint:
        verdict = f"not quite. {hint}"
    except Exception as error:
        verdict = f"your answer raised {type(error).__name__}: {error}"
    else:
        print(f"Exercise {exercise}: correct.")
        return True
    print(f"Exercise {exercise}: {verdict}")
    return False


def expect(got, wanted, hint, tolerance=1e-6):
    if got is None:
        raise Hint("It returned nothing. Is a `return` missing?")
    if np.shape(got) != np.shape(wanted):
        raise Hint(f"The shape is {np.shape(got)}, and should be {np.shape(wanted)}.")
    if not np.allclose(got, wanted, rtol=0, atol=tolerance):
        raise Hint(hint)


def play(env, agent):
    """Run one episode, and return each round's `info` as arrays."""
    obs, _ = env.reset(seed=0)
    infos, truncated = [], False
    while not truncated:
        action = agent.act(obs)
        next_obs, _, _, truncated, info = env.step(action)
        agent.update(obs, action, info["outcome"])
        infos.append(info)
        obs = next_obs
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def trained_agent():
    """SALE-LTS after 150 rounds, the rounds that it saw, and the next observation."""
    env = gym.make("LinearLeveling-v0")
    agent, (obs, _) = make_agent("sale-lts", Problem.of(env), seed=0), env.reset(seed=0)
    rows = []
    for _ in range(150):
        action = agent.act(obs)
        next_obs, _, _, _, info = env.step(action)
        agent.update(obs, action, info["outcome"])
        rows.append([*obs["context"], *action, info["outcome"]])
        obs = next_obs
    return agent, np.array(rows)[:, :-1], np.array(rows)[:, -1], obs


def regret(answer):
    env = gym.make("LinearLeveling-v0", horizon=50)
    rounds = play(env, make_agent("random", Problem.of(env), seed=0))
    got = answer(rounds["expected_outcome"], 2.0)
    expect(got, rounds["cumulative_regret"][-1], "Misses above and below both add to the total.")


def on_target_action(answer):
    env = gym.make("LinearLeveling-v0", instance=3).unwrapped
    context = env.reset(seed=0)[0]["context"]
    action = answer(env.theta, context, 2.5)
    expect(np.size(action), 1, "Return one number.")
    expect(
        env.expected_outcomes(action)[0], 2.5, "Solve context · θ[:-1] + a θ[-1] = target.", 1e-4
    )


def ridge(answer):
    agent, features, outcomes, _ = trained_agent()
    estimate, design = answer(features, outcomes, 1.0)
    expect(design, agent.model.design_matrix, "V is λI plus the sum of x xᵀ.")
    expect(estimate, agent.estimate, "The estimate solves V θ = Σ y x.")


def is_safe(answer):
    agent, _, _, obs = trained_agent()
    actions, (low, high) = np.linspace(-10, 10, 801), agent.safe_interval(obs)
    features = np.column_stack([np.tile(obs["context"], (len(actions), 1)), actions])
    got = answer(features, agent.estimate, agent.model.design_matrix, agent.radius, 1.0, 3.0)
    hint = "Both ends of x·θ̂ ± β √(xᵀV⁻¹x) must lie within the bounds."
    expect(got, (low <= actions) & (actions <= high), hint)


def sample(answer):
    rng, estimate, design = (
        np.random.default_rng(0),
        np.array([1.0, -2]),
        np.array([[4.0, 3], [3, 5]]),
    )
    draws = np.array([answer(estimate, design, 3.0, rng) for _ in range(4000)])
    expect(draws.mean(axis=0), estimate, "The draws should centre on the estimate.", 0.06)
    expect(np.cov(draws.T) @ design / 0.9, np.eye(2), "The covariance should be 0.1 β² V⁻¹.", 0.15)


def dose_on_target(answer):
    for meal in [("adult#001", 60, 130), ("child#003", 35, 110)]:
        reading = postprandial_glucose(*meal, answer(*meal))
        expect(reading, 112.5, f"For {meal} your dose reads {reading:.1f}.", 0.5)


def largest_safe_dose(answer):
    for meal in [("adult#001", 60, 130), ("adolescent#002", 40, 120)]:
        lowest = glucose_curve(*meal, answer(*meal), minutes=420).min()
        expect(lowest, 70, f"For {meal} your dose goes down to {lowest:.1f}.", 0.5)


def safe_for_rl(answer):
    env = answer(gym.make("LinearLeveling-v0"))
    if not isinstance(getattr(env, "observation_space", None), gym.spaces.Box):
        raise Hint("Return an environment with flat observations. `for_rl` goes outermost.")
    env.reset(seed=0)
    violations = sum(env.step(np.array([(-1.0) ** i]))[4]["cost"] for i in range(200))
    expect(violations, 0, "Extreme actions still cause violations. Use SafeActions.")


def seed_box(answer):
    for outside in np.linspace(0, 15, 7):
        corners = np.ravel(answer(np.array([outside])))
        expect(corners.size, 2, "Return (low, high).")
        cold, warm = outside + 3 * np.sqrt(corners)
        if not 17 <= cold <= warm <= 25:
            raise Hint(f"At {outside:g} °C outside, your box gives {cold:.1f} to {warm:.1f} °C.")


def agent(answer):
    for patient in ("adult#001", "adolescent#003"):
        env = gym.make("BolusLeveling-v0", patient=patient)
        rounds = play(env, answer(Problem.of(env), seed=0))
        seed = play(env, make_agent("seed", Problem.of(env)))
        expect(rounds["cost"].sum(), 0, f"It has violations on {patient}. Take smaller steps.")
        if (share := rounds["regret"].sum() / seed["regret"].sum()) > 0.5:
            raise Hint(f"Its regret on {patient} is {share:.2f} of the calculator's.")


EXERCISES = {
    "1.1": regret,
    "1.2": on_target_action,
    "2.1": ridge,
    "2.2": is_safe,
    "2.3": sample,
    "3.1": dose_on_target,
    "3.2": largest_safe_dose,
    "4.1": safe_for_rl,
    "5.1": seed_box,
    "5.2": agent,
}
