"""The built-in agents by name."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from leveling_agents.protocol import Agent
from leveling_agents.sale_lts import LeLTS, SaleLTS
from leveling_agents.simple import RandomAgent, SeedAgent
from leveling_gym import Problem
from leveling_gym._checks import one_of, unknown

AGENTS: dict[str, Callable[..., Agent]] = {
    "seed": SeedAgent,
    "random": RandomAgent,
    "sale-lts": SaleLTS,
    "le-lts": LeLTS,
}


def agent_names() -> list[str]:
    """The names that `make_agent` takes."""
    return list(AGENTS)


def make_agent(name: str, problem: Problem, seed: int | None = None, **options: Any) -> Agent:
    """Build a built-in agent: `AgentClass(problem, seed=seed, **options)`."""
    factory = AGENTS[one_of("agent", name, AGENTS)]
    check_options(name, factory, options)
    return factory(problem, seed=seed, **options)


def check_options(
    name: str, factory: Callable[..., Any], options: Iterable[str], given: int = 1
) -> None:
    """Refuse options that `factory` does not take after its first `given` arguments.

    A class whose constructor has `**options` is taken to pass them on to its base class.
    """
    if inspect.isclass(factory):
        chain = [
            vars(base)["__init__"] for base in factory.__mro__[:-1] if "__init__" in vars(base)
        ]
        given += 1
    else:
        chain = [factory]
    known: list[str] = []
    for function in chain:
        parameters = list(inspect.signature(function).parameters.values())
        known += [p.name for p in parameters[given:] if p.kind is not p.VAR_KEYWORD]
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            known = [option for option in dict.fromkeys(known) if option != "seed"]
            for option in options:
                if option not in known:
                    raise ValueError(unknown(f"{name} option", option, known))
            return
