"""The tables and figures of Perryman et al. (2014), computed again."""

from gaia_astrom.reproduce.run import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
