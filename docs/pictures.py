"""Save a page's figure as a small picture for the manual."""

import io

import matplotlib.pyplot as plt
from PIL import Image


def save_newest_figure(path: str) -> None:
    """Save the figure that was made last, and close all, so that none is saved twice."""
    if not plt.get_fignums():
        raise RuntimeError(f"The page makes no figure for {path}.")
    figure, drawn = plt.figure(max(plt.get_fignums())), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=80, bbox_inches="tight", facecolor="white")
    plt.close("all")
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
