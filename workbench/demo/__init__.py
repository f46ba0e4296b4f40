"""The paper's experiment, from the diagram to figures and a summary."""

import warnings
from pathlib import Path

import numpy as np

from interturn import FallbackWarning, Result, SimulationWarning, experiment, simulate
from interturn.diagrams.drives.paper import DETECTORS, FAULT, MOTOR, OBSERVER_START
from interturn.solvers.results.figures import save_figure
from interturn.tables import text_table

from .figures import figures

T_END = 0.2
DT = 1e-5
SETTLED_FROM = 0.17


def run_demo(out: Path, scenario: str) -> str:
    """Write the figures and the block diagram into a folder, and return the text to print."""
    diagram = experiment(scenario)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimulationWarning)  # the table says it instead
        warnings.simplefilter("default", FallbackWarning)
        result = simulate(diagram, T_END, DT)
    if not result.complete:
        raise KeyboardInterrupt
    written = []
    for name, figure in figures(result):
        written.append(f"{name}.png")
        save_figure(figure, out / written[-1])
    written.append("diagram.svg")
    diagram.draw(out / written[-1])
    return (
        f"{_summary(result, scenario)}\n\nWrote to {out}: {', '.join(written)}\n"
        "To see inside the blocks: interturn draw drive, or interturn draw gpebo"
    )


def _summary(result: Result, scenario: str) -> str:
    settled = result.t >= SETTLED_FROM
    truth = result["drive.fault_current"]
    rows = []
    for name in DETECTORS:
        error = np.linalg.norm(result[f"{name}.i_flux"] - result["drive.i_flux"], axis=1)
        estimate = result[f"{name}.fault_current"]
        rows.append(
            [
                name,
                _from_when(result, error <= 0.01 * error[0]),
                f"{estimate[settled].max():.4f} A",
                f"{np.abs(estimate - truth)[result.t >= FAULT.time].max():.0e} A",
                _theta_verdict(result, name),
            ]
        )
    i_f_peak = np.abs(result["drive.i_f"][settled]).max()
    header = ["Detector", "i_flux to 1 %", "Fault current", "Worst error", "Theta"]
    return (
        f"Scenario '{scenario}': {T_END} s in steps of {DT} s "
        f"({result.method}, {result.engine} code).\n"
        f"At {FAULT.time} s, {FAULT.eta:.0%} of phase {FAULT.phase} shorts through "
        f"{FAULT.resistance:g} ohm (conductance {FAULT.conductance(MOTOR):.4f} S).\n"
        f"From {SETTLED_FROM} s, i_f peaks at {i_f_peak:.3f} A and the "
        f"fault current (2 eta/3)|i_f| at {truth[settled].max():.4f} A.\n\n"
        f"{text_table(header, rows)}\n\n"
        "gpebo's conductances, phases a, b, c: "
        + ", ".join(f"{g:z.4f} S" for g in result["gpebo.conductance"][-1])
    )


def _theta_verdict(result: Result, name: str) -> str:
    if f"{name}.Theta" not in result:
        return "not estimated"
    if not result[f"{name}.converged"].any():
        return "lacks excitation"
    error = np.abs(result[f"{name}.Theta"] - OBSERVER_START).max(axis=1)
    return f"to 1e-6 at {_from_when(result, error <= 1e-6)}"


def _from_when(result: Result, holds: np.ndarray) -> str:
    """Return the time from which a condition holds to the end."""
    first = int(np.flatnonzero(~holds).max(initial=-1)) + 1
    return f"{result.t[first] * 1e3:.2f} ms" if first < len(holds) else "never"
