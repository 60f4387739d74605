import numpy as np


# %% 5.1
def seed_box(context):
    return ((17.5 - context) / 3) ** 2, ((18.5 - context) / 3) ** 2


# %% 5.2
class Nudge:
    def __init__(self, problem, seed=None):
        self.factor = 1.0

    def act(self, obs):
        return self.factor * obs["seed_low"]

    def update(self, obs, action, outcome):
        self.factor *= np.exp(0.1 * (outcome / obs["target"].item() - 1))
