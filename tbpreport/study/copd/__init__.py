"""The COPD case study: from health records to a patient table, and the predictor to validate.

Names load on first use.
"""

from typing import TYPE_CHECKING

from tbpreport.lazy import exports

if TYPE_CHECKING:
    from tbpreport.study.copd.accept import accept_risk as accept_risk
    from tbpreport.study.copd.builder import BuiltCohort as BuiltCohort
    from tbpreport.study.copd.builder import build_cohort as build_cohort
    from tbpreport.study.copd.patient_table import read_patient_table as read_patient_table
    from tbpreport.study.copd.predictor import input_cautions as input_cautions
    from tbpreport.study.copd.predictor import input_ranges as input_ranges
    from tbpreport.study.copd.predictor import predicted_benefit as predicted_benefit
    from tbpreport.study.copd.predictor import predicted_risk as predicted_risk
    from tbpreport.study.copd.synthetic import TUNED_TO as TUNED_TO
    from tbpreport.study.copd.synthetic import synthesize_patients as synthesize_patients
    from tbpreport.study.copd.synthetic_extract import write_extract as write_extract
    from tbpreport.study.copd.windows import Windows as Windows

_HOMES = {
    "BuiltCohort": "builder",
    "TUNED_TO": "synthetic",
    "Windows": "windows",
    "accept_risk": "accept",
    "build_cohort": "builder",
    "input_cautions": "predictor",
    "input_ranges": "predictor",
    "predicted_benefit": "predictor",
    "predicted_risk": "predictor",
    "read_patient_table": "patient_table",
    "synthesize_patients": "synthetic",
    "write_extract": "synthetic_extract",
}
_MODULES = ("published", "variables")
__all__ = list(_HOMES)
__getattr__, __dir__ = exports(__name__, _HOMES, _MODULES)
