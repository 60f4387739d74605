import numpy as np


# %% 2.1
def ridge(features, outcomes, regularization):
    design = regularization * np.eye(features.shape[1]) + features.T @ features
    return np.linalg.solve(design, features.T @ outcomes), design


# %% 2.2
def is_safe(features, estimate, design, radius, lower, upper):
    mean = features @ estimate
    width = radius * np.sqrt((features @ np.linalg.inv(design) * features).sum(axis=1))
    return (lower <= mean - width) & (mean + width <= upper)


# %% 2.3
def sample(estimate, design, radius, rng):
    root = np.linalg.cholesky(np.linalg.inv(design))
    return estimate + radius * root @ rng.normal(0, np.sqrt(0.1), len(estimate))
