"""A figure for a paper.

The GPEBO in one column of a journal, in black and white, as SVG, PDF and TikZ.
"""

from interturn import detector, preset

symbols = {"observer ->": r"$\hat{\imath}_{\alpha\beta}$", "i_flux": r"$i_{\alpha\beta}$"}
figure = detector("gpebo", preset("paper")[0]).draw(
    width=8.8,
    labels=symbols | {"correction.i_hat": "", "correction.Theta": ""},
    hide=["window", "fault_fit", "conductance", "excitation", "converged", "Theta"],
    tags=["estimator.Theta_fct", "-> correction.Phi"],
    names=False,
    monochrome=True,
)
for ending in ("svg", "pdf", "tikz"):
    figure.save(f"out/paper_figure.{ending}")
