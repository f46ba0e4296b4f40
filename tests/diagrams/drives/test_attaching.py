import pytest

from interturn import Diagram, DiagramError, ParameterError, attach, detector, drive
from interturn.blocks import Function
from interturn.diagrams.drives.paper import MOTOR

PLANT = drive(MOTOR, speed=300.0)
WATCHER = detector("open-loop", MOTOR)


def test_each_detector_gets_the_signals_that_it_names():
    power = Function(lambda i_dq, v_dq, scale=1.5: scale * i_dq @ v_dq)
    bench = attach(PLANT, {"watch": WATCHER, "power": power})
    wires = [f"drive.{port} -> watch.{port}" for port in WATCHER.inputs]
    wires += ["drive.i_dq -> power.i_dq", "drive.v_dq -> power.v_dq"]
    assert bench == Diagram({"drive": PLANT, "watch": WATCHER, "power": power}, wires)
    bench.check()


def test_every_signal_that_the_drive_lacks_is_named():
    with pytest.raises(DiagramError) as raised:
        attach(PLANT.remove("mechanics"), {"watch": WATCHER, "f": Function(lambda heat: heat)})
    omega, *_, heat = raised.value.problems
    assert omega.startswith("'watch' needs the signal 'omega', which the drive lacks.")
    assert "'f' needs the signal 'heat'" in heat
    assert "outputs are: i_dq, v_dq, i_flux" in heat


@pytest.mark.parametrize(
    ("plant", "detectors", "message"),
    [
        (PLANT, WATCHER, "Give a dict by name"),
        (PLANT, {"d": "gpebo"}, r"detector\('gpebo', motor\)"),
        (PLANT, {"drive": WATCHER}, "another name"),
        (PLANT, {"d": 1.0}, "'d' is a float, not a block"),
        (MOTOR, {"d": WATCHER}, "'drive' is a Motor, not a block"),
    ],
)
def test_wrong_arguments_are_refused(plant, detectors, message):
    with pytest.raises((DiagramError, ParameterError), match=message):
        attach(plant, detectors)
