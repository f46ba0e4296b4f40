"""The experiment of section VI of the paper."""

from interturn.blocks import PI, Fault, Motor, PrintedMechanics
from interturn.blocks.core.parameters import checked, one_of
from interturn.blocks.core.signatures import public

from ..core.diagram import Diagram
from ..detectors import detector
from .attaching import attach
from .ideal import drive

MOTOR = Motor(R_s=1.5, L_d=1.679e-3, L_q=1.679e-3, flux=0.1725, pole_pairs=3, inertia=3.6e-3)
FAULT = Fault(eta=0.4, resistance=5.0, time=0.1)
OBSERVER_START = (1.0, 1.0)
SCENARIOS = ("default", "printed")
DETECTORS = ("open-loop", "gpebo", "gpebo-printed")


@public
def experiment(scenario: str = "default") -> Diagram:
    """Build the paper's faulty drive, watched by "open-loop", "gpebo" and "gpebo-printed".

    The drive follows 300 rad/s against 10 N·m. At 0.1 s, 40 % of phase a is shorted through 5 Ω.

    Args:
        scenario: "default" has tuned loops, and "printed" has the paper's gains and mechanics.

    Examples:
        >>> import interturn as it
        >>> list(it.experiment())
        ['drive', 'open-loop', 'gpebo', 'gpebo-printed']
    """
    checked("experiment", "scenario", scenario, one_of(*SCENARIOS))
    plant = drive(MOTOR, FAULT, speed=300.0, load=10.0, current_limit=30.0)
    if scenario == "printed":
        plant = _as_printed(plant)
    watching = {name: detector(name, MOTOR, initial=OBSERVER_START) for name in DETECTORS}
    return attach(plant, watching)


def _as_printed(plant: Diagram) -> Diagram:
    # Read as k_p + 1/(T_i s). The other reading, k_p (1 + 1/(T_i s)), is unstable.
    integral_gain = 1 / 0.0011
    return (
        plant.replace("current_pi", PI(0.5, integral_gain, unit="V"))
        .replace("speed_pi", PI(2.0, integral_gain, unit="A"))
        .replace("mechanics", PrintedMechanics(MOTOR))
        .rewire("motor.i_dq -> mechanics.i_dq")
        .disconnect("mechanics.torque")
    )
