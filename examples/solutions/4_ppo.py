from leveling_agents import SafeActions
from leveling_gym.wrappers import for_rl


# %% 4.1
def safe_for_rl(env):
    return for_rl(SafeActions(env))
