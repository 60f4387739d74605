import re
import runpy

import nbformat
import pytest
from nbclient import NotebookClient

from helpers import ROOT

EXAMPLES = ROOT / "examples"
LESSONS = sorted(EXAMPLES.glob("*.ipynb"))


def execute(notebook):
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": EXAMPLES}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    printed = "".join(output.get("text", "") for output in outputs)
    return re.findall(r"Exercise \d\.\d: (.*)", printed)


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_lesson_runs_unanswered_and_its_solutions_pass(lesson):
    notebook = nbformat.read(lesson, 4)
    exercises = [cell for cell in notebook.cells if "exercise" in cell.metadata]
    assert execute(notebook) == ["not answered yet."] * len(exercises) != []

    text = (EXAMPLES / "solutions" / f"{lesson.stem}.py").read_text()
    imports, *parts = re.split(r"# %% (\d\.\d)\n", text)
    solutions = dict(zip(parts[::2], parts[1::2], strict=True))
    for cell in exercises:
        cell.source = imports + solutions[cell.metadata["exercise"]]
    assert execute(notebook) == ["correct."] * len(exercises)


def test_every_check_rejects_a_wrong_answer(capsys):
    from leveling_agents import SeedAgent
    from leveling_gym.wrappers import for_rl

    checks = runpy.run_path(str(EXAMPLES / "checks.py"))
    wrong = {
        "1.1": lambda outcomes, target: (outcomes - target).sum(),
        "1.2": lambda theta, context, target: target / theta[-1],
        "2.1": lambda x, y, regularization: (x.T @ y, x.T @ x),
        "2.2": lambda x, estimate, design, radius, low, high: abs(x @ estimate - 2) <= 1,
        "2.3": lambda estimate, design, radius, rng: estimate + rng.normal(0, 0.3, 2),
        "3.1": lambda patient, carbs, fasting: carbs / 10,
        "3.2": lambda patient, carbs, fasting: 0,
        "4.1": for_rl,
        "5.1": lambda context: (10, 20),
        "5.2": SeedAgent,
    }
    assert not any(checks["check"](number, wrong[number]) for number in checks["EXERCISES"])
    assert capsys.readouterr().out.count("not quite") == len(wrong)
