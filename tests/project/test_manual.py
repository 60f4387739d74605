"""Every snippet of the manual runs in a fresh interpreter, and every link leads somewhere."""

import re
import shlex
import subprocess

import pytest

from helpers import ROOT, python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The command as it is, but with the long suites cut down to two short settings.
COMMAND = """
import dataclasses
from leveling_bench import cli, suites
for name in ("core-v0", "meals-v0"):
    ends = [suites.SUITES[name].settings[i] for i in (0, -1)]
    short = [dataclasses.replace(s, options={**s.options, "horizon": 8}) for s in ends]
    suites.SUITES[name] = suites.Suite("", 1, tuple(short))
cli.main()
"""


def snippets(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)


def run_line(line, folder):
    program, *arguments = shlex.split(line, comments=True)
    if program == "leveling-gym":
        return python("-c", COMMAND, *arguments, cwd=folder, input="\n")
    assert program == "make"  # these build environments or run the tests, so only check the target
    return subprocess.run(["make", "-n", *arguments], cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize("page", [p for p in PAGES if snippets(p)], ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    for language, text in snippets(page):
        assert language in ("python", "sh")
        if language == "python":
            named = re.match(r"# (\w+\.py)\n", text)
            script = tmp_path / (named[1] if named else "snippet.py")
            script.write_text(text)
            results = [python(script, cwd=tmp_path)]
        else:
            results = [run_line(line, tmp_path) for line in text.replace("\\\n", "").splitlines()]
        for result in results:
            assert result.returncode == 0, text + result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
