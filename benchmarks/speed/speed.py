"""Measure each speed target beside its peer, and print Markdown. Run it with `make speed`."""

import argparse
import contextlib
import functools
import os
import platform
import tracemalloc
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import workloads as w
from timing import Work, medians, shown

PAPER_MEALS = 40_500
FIRST_MEAL = (
    "import leveling_gym; leveling_gym.diabetes.postprandial_glucose('adult#001', 50, 120, 6)"
)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Child processes inherit this. Where affinity cannot be set, only threads are limited."""
    with contextlib.ExitStack() as stack:
        os.environ["LEVELING_GYM_THREADS"] = "1"
        stack.callback(os.environ.pop, "LEVELING_GYM_THREADS")
        if hasattr(os, "sched_setaffinity"):
            cores = os.sched_getaffinity(0)
            os.sched_setaffinity(0, {max(cores)})
            stack.callback(os.sched_setaffinity, 0, cores)
        yield


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def targets(simglucose_python: str) -> None:
    t = medians(
        {
            "simglucose": w.simglucose_meal(simglucose_python),
            "bolus": w.episode_step("BolusLeveling-v0", w.DOSE, meals=None),
            "meals": w.meals(1024, different=True),
            "doses": w.meals(1024, different=False),
            "linear": w.episode_step("LinearLeveling-v0", 1.0),
            "cartpole": w.cartpole_step(),
            "agent": w.agent_round(),
            "native": w.vector_step(1024, None, steps=1024),
            "sync": w.vector_step(1024, "sync", steps=16),
            "paper": w.command("paper"),
        }
    )
    table("Work", "Time", "Peer", "Its time", "Ratio", "Target", "Met")

    def faster(work: str, time: float, peer: str, peer_time: float, least: int) -> None:
        ratio = peer_time / time
        cells = f"{ratio:,.0f} times as fast", f"{least:,}", "yes" if ratio >= least else "NO"
        row(work, shown(time), peer, shown(peer_time), *cells)

    def cost(work: str, time: float, most: float) -> None:
        ratio = time / t["cartpole"]
        cells = f"{ratio:.2f} times its cost", f"at most {most:g}", "yes" if ratio <= most else "NO"
        row(work, shown(time), "CartPole-v1's step", shown(t["cartpole"]), *cells)

    meal = "simglucose, one meal", t["simglucose"]
    faster("`BolusLeveling-v0` step, `meals=None`", t["bolus"], *meal, 30_000)
    faster("`postprandial_glucose`, each of 1,024 meals", t["meals"], *meal, 150_000)
    faster("`postprandial_glucose`, each of 1,024 doses", t["doses"], *meal, 1_000_000)
    cost("`LinearLeveling-v0` step", t["linear"], 1.5)
    cost("SALE-LTS `act` plus `update`", t["agent"], 3)
    faster("Native `LinearLeveling-v0`, 1,024 wide", t["native"], "SyncVectorEnv", t["sync"], 30)
    all_meals = f"simglucose, {PAPER_MEALS:,} meals, extrapolated", PAPER_MEALS * t["simglucose"]
    faster("`leveling-gym paper`, whole process", t["paper"], *all_meals, 5000)


def start_up() -> None:
    works = {
        "`import gymnasium`": w.statement("import gymnasium"),
        "`import leveling_gym`, which includes it": w.statement("import leveling_gym"),
        "Import and first meal, cached": w.statement(FIRST_MEAL),
        "Import and first meal, compiling": w.statement(FIRST_MEAL, cold=True),
    }
    table("Start-up", "Time")
    for name, seconds in medians(works, 3).items():
        row(name, shown(seconds))


def peak_megabytes(set_up: Callable[[], Work]) -> str:
    tracemalloc.start()
    set_up()()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.2f} MB"


def tenfold() -> None:
    cases: dict[str, Callable[[int], Work]] = {
        "SALE-LTS round, horizon 2,000": lambda k: w.agent_round(horizon=2000 * k),
        "SALE-LTS round, 3 contexts": lambda k: w.agent_round(context_dim=3 * k),
        "SALE-LTS round, 1 action": lambda k: w.agent_round(action_dim=k),
        "`BolusLeveling-v0` step, horizon 450": lambda k: w.episode_step(
            "BolusLeveling-v0", w.DOSE, horizon=450 * k
        ),
        "Each meal of a batch of 1,024": lambda k: w.meals(1024 * k, different=True),
        "Native step, 1,024 wide": lambda k: w.vector_step(1024 * k, None, steps=256),
    }
    table("Work at its usual size", "Time", "Peak memory", "Time at ten times", "Peak memory")
    for name, case in cases.items():
        t = medians({"usual": case(1), "large": case(10)}, 3)
        memory = [peak_megabytes(functools.partial(case, k)) for k in (1, 10)]
        row(name, shown(t["usual"]), memory[0], shown(t["large"]), memory[1])


def two_cores() -> None:
    run = ("run", "--suite", "paper", "--seeds", "4", "--agent", "titrate", "--baselines", "none")
    t = medians({n: w.command(*run, "--workers", n) for n in "12"}, 3)
    batch = w.meals(102_400, different=True)
    with one_core():
        alone = medians({"": batch})[""]
    threaded = medians({"": batch})[""]
    table("Work", "One core", "More cores", "Gain")
    for name, one, more in [
        ("120 runs of `titrate` and their report, 1 or 2 workers", t["1"], t["2"]),
        ("Each meal of a batch of 102,400, by threads", alone, threaded),
    ]:
        row(name, shown(one), shown(more), f"{one / more:.2f}")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numpy", "numba"))
    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores. Python {platform.python_version()}, {packages}."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simglucose_python", help="a Python that has simglucose")
    parser.add_argument("--targets-only", action="store_true")
    arguments = parser.parse_args()
    print(hardware())
    with one_core():
        targets(arguments.simglucose_python)
        if not arguments.targets_only:
            start_up()
            tenfold()
    if not arguments.targets_only:
        two_cores()
