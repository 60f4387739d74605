"""The UVA/Padova model of type 1 diabetes, on virtual patients. Never dosing advice."""

from leveling_gym.diabetes.patients import Patient, get_patient, patient_names
from leveling_gym.diabetes.risk import risk_indices
from leveling_gym.diabetes.simulation import glucose_curve, postprandial_glucose

__all__ = [
    "Patient",
    "get_patient",
    "glucose_curve",
    "patient_names",
    "postprandial_glucose",
    "risk_indices",
]
