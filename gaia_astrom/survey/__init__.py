"""Searches of whole catalogues, on threads or a Dask cluster, in runs that can be resumed."""

from gaia_astrom.survey.folder import read_survey
from gaia_astrom.survey.many import fit_many
from gaia_astrom.survey.report import write_report
from gaia_astrom.survey.summary import SurveySummary

__all__ = ["SurveySummary", "fit_many", "read_survey", "write_report"]
