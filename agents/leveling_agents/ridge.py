"""Online ridge regression in square-root form."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from leveling_agents.protocol import Point
from leveling_gym._checks import Floats, number


class Line(NamedTuple):
    """An outcome as a function of the action, in one context."""

    offset: float
    slope: Point

    def at(self, action: Point) -> float:
        if len(action) == 1:
            return self.offset + self.slope[0] * action[0]
        return self.offset + float(np.dot(self.slope, action))


class Forecast(NamedTuple):
    """One context's model. For x = (context, a), ‖x‖²_{V⁻¹} = floor² + ‖shift + a stretch‖²."""

    mean: Line
    floor: float
    shift: Point
    stretch: Floats

    def spread(self, action: Point) -> float:
        """‖x‖_{V⁻¹}, which times the radius is the half width of a confidence interval."""
        return math.hypot(self.floor, *(self.shift + np.dot(action, self.stretch)))


class Ridge:
    """θ̂ = V⁻¹ Σ y x with V = λI + Σ x xᵀ, at a cost that does not grow with the rounds.

    It keeps the triangular factor U of V = UᵀU and adds rows by QR updates. V itself is never
    formed, so nearly collinear data cannot make it lose definiteness. With `forgetting` γ below
    1, each update discounts all earlier rounds by γ, and leaves λ as it is.
    """

    def __init__(self, dim: int, regularization: float, forgetting: float = 1.0) -> None:
        self.dim = dim
        self.regularization = number("regularization (λ)", regularization, 0, strict=True)
        self.forgetting = number("forgetting", forgetting, 0.5, 1)
        self.count = 0.0  # of rounds, discounted as they are
        # [[U, U θ̂], [0, 1]], whose inverse is [[U⁻¹, -θ̂], [0, 1]].
        self._factor = np.asfortranarray(np.diag([math.sqrt(regularization)] * dim + [1.0]))
        self._inverse = lapack.dtrtri(self._factor)[0]

    def update(self, features: Point, outcome: float) -> None:
        rows = np.array([[*features, outcome]])
        if self.forgetting < 1:
            self._factor *= math.sqrt(self.forgetting)
            restored = math.sqrt((1 - self.forgetting) * self.regularization)
            rows = np.vstack([rows, restored * np.eye(self.dim, self.dim + 1)])
        self._factor = lapack.dtpqrt(0, 1, self._factor, rows, 1, 1)[0]
        self._factor[-1, -1] = 1.0
        self._inverse = lapack.dtrtri(self._factor)[0]
        self.count = self.forgetting * self.count + 1

    @property
    def estimate(self) -> Floats:
        """θ̂."""
        return -self._inverse[:-1, -1]

    @property
    def design_matrix(self) -> Floats:
        """V."""
        return self._factor[:-1, :-1].T @ self._factor[:-1, :-1]

    @property
    def information(self) -> float:
        """ln det(V / λ)."""
        logs = [math.log(abs(entry)) for entry in self._factor.diagonal().tolist()]
        return max(2 * sum(logs) - self.dim * math.log(self.regularization), 0.0)

    def perturbed(self, noise: Floats) -> Floats:
        """θ̂ + U⁻¹ noise. For isotropic Gaussian noise, U⁻¹ and V^(-1/2) give the same law."""
        return self._inverse[:-1, :-1].dot(noise) - self._inverse[:-1, -1]

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """x·θ̂ and ‖x‖_{V⁻¹} for each row x."""
        whitened = features @ self._inverse[:-1]
        return -whitened[:, -1], np.linalg.norm(whitened[:, :-1], axis=1)

    def forecast(self, context: Point) -> Forecast:
        split, inverse = len(context), self._inverse
        whitened = np.dot(context, inverse[:split]).tolist()
        mean = Line(-whitened[-1], [-entry for entry in inverse[split:-1, -1].tolist()])
        floor = math.hypot(*whitened[:split])
        return Forecast(mean, floor, whitened[split:-1], inverse[split:-1, split:-1])
