"""A prior as a name and numbers, which can be stored and quoted."""

from typing import NamedTuple

#: The forms that need more than their name to be understood.
DEFINITIONS = {
    "Knee": "Knee(a, b, k) is proportional to 1/(x+k) from a to b",
    "Jitter": "Jitter(s) is proportional to 1/√(x²+s²)",
}


class Density(NamedTuple):
    """The prior of one parameter of a `Posterior`.

    Attributes
    ----------
    name : str
        The parameter's.
    form : str
        ``"Normal"`` (mean, sigma), ``"Uniform"`` or ``"LogUniform"`` (low, high), ``"Beta"``
        (a, b), ``"Fixed"`` (value), ``"Knee"`` (low, high, k), which is proportional to
        1 / (x + k), or ``"Jitter"`` (s), proportional to 1 / √(x² + s²). ``"Flat"``,
        ``"Isotropic"`` and ``"Uniform phase"`` have no numbers.
    numbers : tuple of float
        In the unit of the parameter's samples. Dates are Julian (TCB).
    """

    name: str
    form: str
    numbers: tuple[float, ...] = ()

    def written(self, scale: float = 1.0) -> str:
        """Return the form and its numbers as text.

        Parameters
        ----------
        scale : float, optional
            What the numbers are multiplied by, to change their unit.

        Returns
        -------
        str
        """
        values = [x * scale for x in self.numbers]
        if self.form == "Fixed":
            return f"Fixed({values[0]:.12g})"
        if not values:
            return self.form
        width = values[-1] if self.form in ("Normal", "Beta", "Jitter") else values[1] - values[0]
        return f"{self.form}({', '.join(_short(x, width) for x in values)})"


def _short(value: float, width: float) -> str:
    """Write four digits, or as many as show a hundredth of the density's width."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(4, 18))
    near = next(x for x in rounded if abs(x - value) <= width / 100)
    return f"{near:.4g}" if 1e6 <= near <= 2 * width else f"{near:.14g}"
