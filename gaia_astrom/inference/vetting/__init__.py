"""Whether to believe an orbit: one small function for each check, listed in ``run``."""

from gaia_astrom.inference.vetting.cuts import GAIA_DR3, AcceptanceCuts
from gaia_astrom.inference.vetting.run import vet
from gaia_astrom.inference.vetting.verdict import Check, TwinBinary, Verdict

__all__ = ["GAIA_DR3", "AcceptanceCuts", "Check", "TwinBinary", "Verdict", "vet"]
