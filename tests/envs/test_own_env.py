import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.utils.env_checker import check_env

from helpers import play
from leveling_agents import make_agent
from leveling_gym import LevelingEnv, Problem


class Heater(LevelingEnv):
    def __init__(self, **changes):
        settings = {"context_space": Box(5, 15, (1,)), "action_space": Box(0, 40, (1,))}
        settings |= {"target": 21, "safe_bounds": (17, 25), "noise": 0.3, "horizon": 200}
        super().__init__(**settings | changes)

    def response(self, context, action):
        return context[0] + 3 * np.sqrt(action[0])

    def seed_box(self, context):
        power = ((18 - context) / 3) ** 2
        return power, power


@pytest.mark.filterwarnings("ignore:.*(normalized space|not having a spec)")
def test_passes_the_checker_and_follows_its_response():
    env = Heater()
    check_env(env)
    obs, _ = env.reset(seed=0)
    assert env.step(obs["seed_low"])[4]["expected_outcome"] == pytest.approx(18)


@pytest.mark.parametrize("name", ["sale-lts", "sale-plus", "escada", "titrate"])
def test_agents_learn_it_with_their_defaults(name):
    env = Heater(direction=1, positive_outcome=True)
    _, rounds = play(env, make_agent(name, Problem.of(env), seed=0), env.reset(seed=0)[0], 200)
    assert rounds["regret"][100:].mean() < 1
    assert rounds["cost"].sum() == 0


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("response", np.nan, "response must be finite"),
        ("seed_box", ([2], [1]), "low <= high"),
        ("seed_box", ([2], [41]), "inside"),
        ("sample_context", [99], "Widen context_space"),
    ],
)
def test_a_faulty_subclass_is_told_what_is_wrong(method, result, message):
    env = type("Faulty", (Heater,), {method: lambda *_: result})()
    with pytest.raises(ValueError, match=message):
        env.reset(), env.step([1.0])


def test_unbounded_space_is_refused():
    with pytest.raises(ValueError, match="action_space must be a finite"):
        Heater(action_space=Box(0, np.inf, (1,)))
