"""What a Hipparcos solution's code says of the star, and what that means for an orbit."""

# ESA (1997, SP-1200, volume 1, section 2.8, field IH8).
_KINDS_1997 = {"5": "single", "7": "acceleration", "9": "acceleration", "O": "orbit"}
_KINDS_1997 |= {"C": "component", "V": "mover", "X": "stochastic"}
# In van Leeuwen (2007) the code is 10 d + s. The digit s is the model. For a double star d is not
# zero, and has this bit set if the positions are those of the pair's photocentre.
_KINDS_2007 = {1: "stochastic", 3: "mover", 5: "single", 7: "acceleration", 9: "acceleration"}
_PHOTOCENTRE = 4

_DOUBTS = {
    "component": (
        "This is a component of a double star that Hipparcos resolved. The other's light shifts "
        "each position by an amount that depends on the scan angle, which can pose as an orbit "
        "and spoil the parallax."
    ),
    "mover": (
        "This star is a variability-induced mover: a pair whose photocentre moves as one of them "
        "varies."
    ),
    "double": (
        "This is a double star, and the positions are those of its photocentre: the companion "
        "is not dark, and may shift them with the scan angle."
    ),
    "stochastic": (
        "This star has a stochastic solution, so its errors may include the catalogue's added "
        "dispersion, which absorbs an orbit. They are used as the file gives them."
    ),
}
_MOVER_1997 = " That motion is in these positions, and can pose as an orbit."
_MOVER_2007 = (
    " That motion was subtracted from the residuals, and cannot be restored without the light "
    "curve."
)


def kinds_of(release: str, code: str) -> list[str]:
    """Return what kinds of solution a code stands for, the most harmful to an orbit first."""
    if release == "1997":
        return [_KINDS_1997.get(code.upper(), "unknown")]
    double, model = divmod(int(code), 10)
    kinds = [_KINDS_2007.get(model, "unknown")]
    if double:
        kinds.append("double" if double & _PHOTOCENTRE else "component")
    return [kind for kind in _DOUBTS if kind in kinds] or kinds


def doubts_of(kinds: list[str], release: str) -> list[str]:
    """Return the warnings that these kinds of solution call for."""
    endings = {"mover": _MOVER_1997 if release == "1997" else _MOVER_2007}
    return [_DOUBTS[kind] + endings.get(kind, "") for kind in kinds if kind in _DOUBTS]
