"""An encounter plane: where the other object may pass, about the first."""

import numpy as np

from intrack.orbits.arrays import Floats
from intrack.reports import canvas

EXPLANATION = (
    "An encounter plane is the view along the objects' relative velocity. The cross is the first object, "
    "and the dot is where the other most likely passes. The two axes have different scales."
)
_CIRCLE = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 200)), np.sin(angles)])


def plane_picture(miss: Floats, ellipses: dict[str, Floats], radius: float) -> bytes:
    """A PNG, from figures in metres. Each ellipse is a covariance's at one sigma."""
    figure, axes = canvas.panels(size=(4.4, 3.5))
    for (label, covariance), alpha in zip(ellipses.items(), (0.45, 0.2, 0.1), strict=False):
        sizes, turn = np.linalg.eigh(covariance)
        outline = miss[:, None] + (turn * np.sqrt(np.maximum(sizes, 0))) @ _CIRCLE
        axes.fill(*outline / 1000, color=canvas.CORRECTED, alpha=alpha, label=label)
    axes.plot(*miss / 1000, "o", color=canvas.CORRECTED, ms=4)
    axes.fill(*radius * _CIRCLE / 1000, color=canvas.UNCORRECTED)
    axes.plot(0, 0, "+", color=canvas.UNCORRECTED, ms=12)
    axes.set(xlabel="Sideways, km", ylabel="Up, km")
    axes.locator_params(nbins=5)
    if ellipses:
        axes.legend(fontsize=8, frameon=False)
    return canvas.png(figure)
