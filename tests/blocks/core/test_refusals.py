"""A bad parameter is refused at once, with the block, the value and the remedy."""

import re

import control as ct
import numpy as np
import pytest
from support.block_runs import ROUND

from interturn import ParameterError, blocks as b

LAG = ct.tf(1, [1, 1])
MOTOR = ROUND.parameters
# The block, its other arguments, the bad argument, and a word of the remedy.
CASES = [
    (b.Motor, MOTOR, {"L_d": -1e-3}, "above 0"),
    (b.Motor, MOTOR, {"R_s": np.nan}, "finite"),
    (b.Motor, MOTOR, {"pole_pairs": 2.5}, "whole number"),
    (b.Motor, MOTOR, {"L_0": 0}, "above 0"),
    (b.Fault, {"resistance": 1}, {"eta": 1.2}, "from 0 to 1"),
    (b.Fault, {"eta": 0.1}, {"resistance": -1}, "0 or more"),
    (b.Fault, {"eta": 0.1, "resistance": 1}, {"phase": "d"}, "a"),
    (b.PMSM, {"motor": ROUND}, {"fault": 0.4}, "Give a Fault"),
    (b.PMSM, {"motor": ROUND}, {"initial": [1.0, 2.0, 3.0]}, "pair"),
    (b.Mechanics, {"motor": ROUND}, {"friction": -1}, "0 or more"),
    (b.OpenLoopObserver, {}, {"motor": None}, "Give a Motor"),
    (b.Constant, {}, {"value": [1, np.nan]}, "finite"),
    (b.Constant, {}, {"value": [[1], [2, 3]]}, "equal length"),
    (b.Constant, {"value": 1}, {"unit": "amps per"}, "Give a unit"),
    (b.Step, {"before": [0, 0]}, {"after": [1.0, 2.0, 3.0]}, "shape (2,)"),
    (b.Sine, {}, {"frequency": "50"}, "number"),
    (b.Pulse, {"width": 2}, {"period": 1.0}, "at least the width"),
    (b.Noise, {}, {"std": -1.0}, "0 or more"),
    (b.Noise, {}, {"seed": 0.5}, "whole number"),
    (b.Table, {"values": [1, 2]}, {"times": [1.0, 1.0]}, "rising"),
    (b.Table, {"times": [0, 1]}, {"values": [1.0]}, "one row for each"),
    (b.Table, {"times": [0, 1], "values": [1, 2]}, {"hold": "no"}, "bool"),
    (b.Gain, {}, {"k": 1j}, "real"),
    (b.Sum, {}, {"signs": "+*"}, "+ or a -"),
    (b.Product, {}, {"operations": ""}, "* or a /"),
    (b.Saturation, {"upper": 1}, {"lower": 2.0}, "no higher"),
    (b.Saturation, {}, {"lower": np.inf}, "-inf for no limit"),
    (b.PI, {"kp": 1, "ki": 1}, {"upper": -np.inf}, "inf for no limit"),
    (b.PI, {"kp": 1, "ki": 1}, {"anti_windup": "clmap"}, "clamp"),
    (b.PI, {"ki": 1, "anti_windup": "track"}, {"kp": 0.0}, "use 'clamp'"),
    (b.Mux, {}, {"count": 0}, "1 or more"),
    (b.Filter, {}, {"bandwidth": 0}, "above 0"),
    (b.SampleHold, {}, {"period": 0}, "above 0"),
    (b.Delay, {}, {"time": -1}, "0 or more"),
    (b.LTI, {}, {"system": ([1], [1, 1])}, "python-control"),
    (b.LTI, {"system": LAG}, {"initial": 1.0}, "use initial_output"),
    (b.LTI, {"system": LAG}, {"period": 0.1}, "sample()"),
    (b.LTI, {"system": ct.tf(1, [1, 1], True)}, {"period": None}, "sample period"),
    (b.LTI, {"system": ct.tf(2, 1)}, {"initial_output": 1.0}, "Leave it out"),
    (b.Function, {}, {"function": 3}, "Give a function"),
    (b.ODE, {"function": lambda x: -x}, {"stiff": "no"}, "bool"),
    (b.FCTLS, {"size": 2}, {"covariance": [1.0, -1.0]}, "positive definite"),
    (b.FCTLS, {"size": 2}, {"bound": 1.0}, "at least the norm"),
    (b.FCTLS, {"size": 2}, {"nuisance": 2}, "fewer"),
]


@pytest.mark.parametrize(
    "kind, others, bad, remedy", CASES, ids=[f"{case[0].__name__}-{case[2]}" for case in CASES]
)
def test_names_the_block_the_value_and_the_remedy(kind, others, bad, remedy):
    [(name, value)] = bad.items()
    start = f"{kind.__name__}: {name} = {value!r} is not allowed."
    with pytest.raises(ParameterError, match=f"^{re.escape(start)}.*{re.escape(remedy)}"):
        kind(**others | bad)


@pytest.mark.parametrize(
    "system, remedy", [(ct.tf([1, 0], 1), "improper.*fast pole"), (ct.tf(1, [1, np.nan]), "finite")]
)
def test_a_system_that_cannot_be_simulated(system, remedy):
    with pytest.raises(ParameterError, match=f"^LTI: system = .*{remedy}"):
        b.LTI(system)


def test_mechanics_need_an_inertia():
    with pytest.raises(ParameterError, match=r"Mechanics: motor\.inertia = None.*kg·m²"):
        b.Mechanics(ROUND.with_parameters(inertia=None))
