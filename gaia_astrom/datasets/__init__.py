"""Public data that are downloaded on first use, and kept."""

from gaia_astrom.datasets.example_files import available, fetch
from gaia_astrom.datasets.prerelease import dr4_prerelease

__all__ = ["available", "dr4_prerelease", "fetch"]
