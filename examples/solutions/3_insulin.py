from scipy.optimize import brentq

from leveling_gym.diabetes import glucose_curve, postprandial_glucose


# %% 3.1
def dose_on_target(patient, carbs, fasting):
    return brentq(lambda dose: postprandial_glucose(patient, carbs, fasting, dose) - 112.5, 0, 100)


# %% 3.2
def largest_safe_dose(patient, carbs, fasting):
    def clearance(dose):
        return glucose_curve(patient, carbs, fasting, dose, minutes=420).min() - 70

    return brentq(clearance, 0, 100)
