import numpy as np


# %% 1.1
def regret(expected_outcomes, target):
    return np.abs(expected_outcomes - target).sum()


# %% 1.2
def on_target_action(theta, context, target):
    return (target - context @ theta[:-1]) / theta[-1]
