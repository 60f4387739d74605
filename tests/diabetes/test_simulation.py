import dataclasses
import multiprocessing
import os

import numpy as np
import pytest

import reference_model
from helpers import python
from leveling_gym.diabetes import (
    get_patient,
    glucose_curve,
    native,
    patient_names,
    postprandial_glucose,
    risk_indices,
)

ADULT = "adult#001"


@pytest.mark.parametrize("physiology", ["current", "2021"])
@pytest.mark.parametrize("name", patient_names())
def test_reading_matches_scipy(name, physiology):
    patient = get_patient(name)
    rng = np.random.default_rng(list((name + physiology).encode()))
    carbs, fasting = rng.uniform(0, 150), rng.uniform(70, 200)
    dose = rng.uniform(0, 3) * carbs / patient.carb_ratio
    expected = reference_model.curve(patient, carbs, fasting, dose, physiology=physiology)
    reading = postprandial_glucose(name, carbs, fasting, dose, physiology=physiology)
    assert reading == pytest.approx(expected[-3:].mean(), abs=0.05)


@pytest.mark.parametrize(
    "meal",
    [
        ("child#001", 0, 70, 100),  # stiff: one-minute steps would blow up
        ("child#001", 400, 200, 60),
        ("child#007", 250, 200, 1),  # the sharpest turn in gastric emptying
        ("adolescent#005", 0.3, 120, 0),
        ("adult#009", 47.5, 150, 9),
    ],
)
def test_whole_curves_match_scipy_in_hard_cases(meal):
    expected = reference_model.curve(get_patient(meal[0]), *meal[1:], minutes=300)
    np.testing.assert_allclose(glucose_curve(*meal, minutes=300), expected, atol=0.1)


def test_own_patient_matches_scipy():
    patient = dataclasses.replace(get_patient(ADULT), name="mine", BW=60, kabs=4.0, Ib=90)
    expected = reference_model.curve(patient, 60, 130, 5)[-3:].mean()
    assert postprandial_glucose(patient, 60, 130, 5) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("change", [{"BW": 0}, {"b": 1}, {"k1": np.nan}, {"kp1": 0.1}])
def test_impossible_patient_is_refused(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        dataclasses.replace(get_patient(ADULT), **change)


def test_no_meal_and_no_bolus_stays_steady():
    for name in patient_names():
        np.testing.assert_allclose(glucose_curve(name, 0, 120, 0, 600), 120, atol=1e-9)


def test_overdose_stays_positive_with_finite_risk():
    readings = [postprandial_glucose(name, 0, 70, [100, 1000]) for name in patient_names()]
    assert np.min(readings) == 1
    assert np.isfinite(risk_indices(readings)).all()


def test_broadcasting_equals_one_at_a_time():
    carbs, doses = np.array([[0], [45], [45], [120]]), np.linspace(0, 40, 70)
    together = postprandial_glucose("child#001", carbs, 110, doses)
    singly = [[postprandial_glucose("child#001", c, 110, d) for d in doses] for (c,) in carbs]
    np.testing.assert_array_equal(together, singly)
    assert type(singly[0][0]) is float
    assert postprandial_glucose(ADULT, [], 120, 1).shape == (0,)


def test_reading_is_the_mean_of_the_last_three_minutes():
    curves = glucose_curve(ADULT, [30, 60], 120, 4, minutes=200)
    assert curves.shape == (2, 201)
    readings = postprandial_glucose(ADULT, [30, 60], 120, 4)
    np.testing.assert_allclose(readings, curves[:, 148:151].mean(axis=1))


def large_batch():
    return postprandial_glucose(ADULT, np.linspace(20, 80, 5000), 120, 5)


def test_threads_change_no_result(monkeypatch):
    monkeypatch.setenv("LEVELING_GYM_THREADS", "1")
    alone = large_batch()
    monkeypatch.setenv("LEVELING_GYM_THREADS", "3")
    np.testing.assert_array_equal(large_batch(), alone)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_fork_after_threads_does_not_hang(monkeypatch):
    monkeypatch.setenv("LEVELING_GYM_THREADS", "2")
    large_batch()
    child = multiprocessing.get_context("fork").Process(target=large_batch, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_workers_limit_on_threads_is_followed(monkeypatch):
    monkeypatch.delenv("LEVELING_GYM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert native.thread_limit() == 1


def test_compiles_where_no_folder_is_writable():
    code = """
from numba.core import caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
from leveling_gym.diabetes import postprandial_glucose, kernel
print(postprandial_glucose("adult#001", 50, 120, 5), type(kernel.digest._cache).__name__)
"""
    reading, cache = python("-c", code).stdout.split()
    assert (float(reading), cache) == (postprandial_glucose(ADULT, 50, 120, 5), "NullCache")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("adult#01", 50, 120, 5), "Did you mean 'adult#0"),
        ((ADULT, 50, 69, 5), "fasting must be from 70 to 200"),
        ((ADULT, 50, [120, 201], 5), "not 201"),
        ((ADULT, -1, 120, 5), "carbs"),
        ((ADULT, 50, 120, np.nan), "dose must be finite"),
        ((ADULT, "50", 120, 5), "real numbers"),
        ((ADULT, [1, 2], 120, [1, 2, 3]), "broadcast"),
        ((ADULT, 50, 120, 5, 1441), "minutes"),
        ((ADULT, 50, 120, 5, 150, "2020"), "physiology"),
        ((ADULT, np.zeros((10**5, 1)), 120, np.zeros(10**5)), "past the limit"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        postprandial_glucose(*arguments)


def test_risk_is_averaged_over_all_readings():
    readings = [70] + [150] * 9
    assert risk_indices(readings).lbgi == pytest.approx(0.7755, abs=1e-4)
    assert risk_indices(readings, per_side=True).lbgi == pytest.approx(7.755, abs=1e-3)
