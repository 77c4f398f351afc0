"""Searches of whole catalogues, on threads or a Dask cluster, in runs that can be resumed."""

from gaia_astrom.survey.folder import read_survey
from gaia_astrom.survey.many import fit_many
from gaia_astrom.survey.report import write_report
from gaia_astrom.survey.summary import SurveySummary

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.survey.figures import save_summary as save_summary
from gaia_astrom.survey.inputs import Sources as Sources
from gaia_astrom.survey.job import split_options as split_options
from gaia_astrom.survey.ranking import best_of_each_kind as best_of_each_kind
from gaia_astrom.survey.report import check_report_folder as check_report_folder
from gaia_astrom.survey.rows import guarded as guarded
from gaia_astrom.survey.rows import problem_of as problem_of
from gaia_astrom.survey.rows import solution_of as solution_of
from gaia_astrom.survey.runner import Runner as Runner
from gaia_astrom.survey.star_masses import StarMasses as StarMasses

__all__ = ["SurveySummary", "fit_many", "read_survey", "write_report"]
