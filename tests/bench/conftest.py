import pytest

AGENT_FILE = '''
import os
import random
import time

import numpy as np
from steps import STEP


class Jitter:
    """Draws from the global generators, as many users' agents do."""

    def __init__(self, problem, seed=None, pause=0.0):
        time.sleep(pause)

    def act(self, obs):
        return obs["seed_low"] + STEP * (np.random.rand() + random.random())

    def update(self, obs, action, outcome):
        pass


class Raises(Jitter):
    def update(self, obs, action, outcome):
        raise RuntimeError("<b>out of ideas</b>")


class ReturnsNaN(Jitter):
    def act(self, obs):
        return np.array([np.nan])


class Crashes(Jitter):
    def act(self, obs):
        os._exit(1)
'''


@pytest.fixture
def agent_file(tmp_path):
    """A user's file, with a module of their own beside it."""
    folder = tmp_path / "my code"
    folder.mkdir()
    (folder / "steps.py").write_text("STEP = 0.01\n")
    (folder / "mine.py").write_text(AGENT_FILE)
    return folder / "mine.py"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
