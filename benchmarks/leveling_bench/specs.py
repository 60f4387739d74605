"""What users name: an environment with its arguments, or an agent with its options."""

import ast
import dataclasses
import re
from collections.abc import Callable, Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class Setting:
    """An environment with fixed arguments.

    `env` is an id, "package.module:Name", "file.py:Name" or a class. Unless `options` fix
    `instance`, run number n uses instance n. Settings of one `family` are pooled in the report.
    """

    env: str | Callable[..., Any]
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    name: str | None = None
    tags: tuple[str, ...] = ()
    family: str | None = None


@dataclasses.dataclass(frozen=True)
class AgentSpec:
    """An agent with fixed options.

    `agent` is a built-in name, "package.module:Name", "file.py:Name", a class, or a function that
    drives the environment. `safe` projects its actions onto the proxy safe set.
    """

    agent: str | Callable[..., Any]
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    name: str | None = None
    safe: bool = False


def as_setting(value: Any) -> Setting:
    """From a Setting, a class, or text such as "LinearLeveling-v0,noise=0.3"."""
    if isinstance(value, Setting):
        return value
    return Setting(*_parse(value)) if isinstance(value, str) else Setting(value)


def as_agent_spec(value: Any) -> AgentSpec:
    """From an AgentSpec, a class, a function, or text such as "ppo+safe,n_steps=16,name=mine"."""
    if isinstance(value, AgentSpec):
        return value
    if not isinstance(value, str):
        return AgentSpec(value)
    head, options, name = _parse(value)
    return AgentSpec(head.removesuffix("+safe"), options, name, head.endswith("+safe"))


def default_name(target: Any, options: Mapping[str, Any], suffix: str = "") -> str:
    head = (
        target.rpartition(":")[2]
        if isinstance(target, str)
        else getattr(target, "__name__", "agent")
    )
    shown = [f"{key}={getattr(value, '__name__', value)}" for key, value in sorted(options.items())]
    return ",".join([head + suffix, *(s if len(s) <= 60 else s[:57] + "..." for s in shown)])


def _parse(text: str) -> tuple[str, dict[str, Any], str | None]:
    head, *pairs = (part.strip() for part in re.split(r",(?=\s*[A-Za-z_]\w*\s*=)", text))
    if "=" in head.rpartition(":")[2]:
        raise ValueError(f"Cannot read {text!r}. Write NAME,option=value,option=value.")
    options: dict[str, Any] = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if key in options:
            raise ValueError(f"{text!r} gives {key} twice. Keep one.")
        options[key] = value if key in ("name", "physiology") else _literal(value)
    return head, options, options.pop("name", None)


def _literal(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return text if "#" in text and text[0] not in "'\"[(" else ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
