"""Many stars at once: what Gaia's catalogue would say of them, and what a survey of them shows."""

from gaia_astrom.population.catalogue import predict_catalogue
from gaia_astrom.population.infer import find_candidates, infer_occurrence, selection_function
from gaia_astrom.population.rates import fit_occurrence
from gaia_astrom.population.ruwe import companions_allowed

__all__ = [
    "companions_allowed",
    "find_candidates",
    "fit_occurrence",
    "infer_occurrence",
    "predict_catalogue",
    "selection_function",
]
