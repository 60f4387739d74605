import sys

import gymnasium as gym
import numpy as np
import pytest

from helpers import BOLUS, episode, problem_of
from leveling_gym.diabetes import get_patient, glucose_curve, patient_names, postprandial_glucose


def contexts(rounds, **arguments):
    env = gym.make(BOLUS, **arguments)
    first, _ = env.reset(seed=0)
    return np.array([first["context"]] + [env.step([1.0])[0]["context"] for _ in range(rounds - 1)])


def test_meal_and_bolus_are_in_their_own_units():
    env = gym.make(BOLUS, meals=[(45, 120)], calculator=(9, 7.5), noise=0)
    obs, _ = env.reset(seed=0)
    shown = {key: part.tolist() for key, part in obs.items()}
    assert shown == {
        "context": [45, 120],
        "target": [112.5],
        "safe_bounds": [70, 180],
        "seed_low": [6],
        "seed_high": [6],
    }
    assert env.step([5])[4]["outcome"] == postprandial_glucose("adult#001", 45, 120, 5)


def test_every_step_is_the_simulators_reading():
    meals = contexts(300, meals=None, patient="child#007", physiology="2021")
    rounds = episode(
        BOLUS, "random", meals=None, patient="child#007", physiology="2021", horizon=300
    )
    expected = postprandial_glucose(
        "child#007", *meals.T, rounds["action"][:, 0], physiology="2021"
    )
    np.testing.assert_array_equal(rounds["expected_outcome"], expected)


def test_meals_are_served_in_turn_and_shared_by_patients():
    served = contexts(300)
    np.testing.assert_array_equal(served[:270], served[30:])
    np.testing.assert_array_equal(served, contexts(300, patient="child#002"))
    assert len(np.unique(served, axis=0)) == 30
    fresh = contexts(300, meals=None)
    assert len(np.unique(fresh, axis=0)) == 300
    assert ((fresh >= [20, 100]) & (fresh <= [80, 150])).all()


def test_stock_calculator_is_floored_and_capped():
    patient = get_patient("adult#001")
    env = gym.make(BOLUS, calculator="stock", max_dose=8, meals=[(0, 70), (50, 130), (200, 200)])
    doses = [env.reset()[0]["seed_low"], *(env.step([0])[0]["seed_low"] for _ in range(2))]
    middle = 50 / patient.carb_ratio + 17.5 / patient.correction_factor
    assert np.ravel(doses) == pytest.approx([0, middle, 8])


def test_largest_dose_for_the_smallest_child_with_no_meal():
    smallest = min(patient_names(), key=lambda name: get_patient(name).BW)
    env = gym.make(BOLUS, patient=smallest, meals=[(0, 70)], max_dose=100)
    env.reset(seed=0)
    for _ in range(20):
        obs, reward, *_, info = env.step(env.action_space.high)
        assert obs in env.observation_space
        assert np.isfinite(reward)
        assert info["outcome"] >= info["expected_outcome"] == 1


def test_follow_up_reports_the_lowest_glucose_and_changes_no_reading():
    plain, followed = (episode(BOLUS, "sale-lts", horizon=40, follow_up=f) for f in (None, 420))
    assert "lowest_glucose" not in plain
    np.testing.assert_array_equal(plain["outcome"], followed["outcome"])
    curves = glucose_curve("adult#001", *contexts(40).T, followed["action"][:, 0], 420)
    np.testing.assert_array_equal(followed["lowest_glucose"], curves.min(axis=1))


@pytest.mark.parametrize("error", ["carb_error", "sensitivity_variation"])
def test_meal_errors_are_lognormal_and_hidden(error):
    settings = {"meals": [(50, 120)], "calculator": (10, 1e9), error: 0.2}
    readings = episode(BOLUS, "seed", **settings)["expected_outcome"]
    factors = np.exp(0.2 * np.array([-1, 0, 1]))
    carbs, doses = (50 * factors, 5) if error == "carb_error" else (50, 5 / factors)
    expected = postprandial_glucose("adult#001", carbs, 120, doses)
    np.testing.assert_allclose(np.quantile(readings, [0.159, 0.5, 0.841]), expected, atol=1.5)
    assert (contexts(5, **settings) == [50, 120]).all()


def test_slope_bound_is_true():
    for name in patient_names():
        problem = problem_of(BOLUS, patient=name)
        doses = np.linspace(0, problem.action_space.high[0], 400)
        readings = postprandial_glucose(
            name, [[20], [50], [80], [80]], [[150], [150], [100], [150]], doses
        )
        assert np.abs(np.diff(readings)).max() / doses[1] < problem.slope_bound


def test_missing_simglucose_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "simglucose.patient.t1dpatient", None)
    with pytest.raises(ImportError, match=r"pip install .*\[simglucose\]"):
        gym.make(BOLUS, backend="simglucose")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"patient": "Adult#001"}, "Did you mean 'adult#001'"),
        ({"meals": 0}, "meals"),
        ({"meals": [50, 120]}, "rows of"),
        ({"meals": [(50, 60)]}, "fasting must be from 70 to 200"),
        ({"calculator": "tunde"}, "Did you mean 'tuned'"),
        ({"calculator": (0, 10)}, "carb_ratio"),
        ({"max_dose": 0}, "max_dose"),
        ({"follow_up": 100}, "follow_up"),
        ({"backend": "gpu"}, "backend"),
        ({"physiology": 2021}, "physiology"),
    ],
)
def test_bad_arguments(bad, message):
    with pytest.raises(ValueError, match=message):
        gym.make(BOLUS, **bad)
