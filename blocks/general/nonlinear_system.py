"""A python-control NonlinearIOSystem as a block."""

import copy
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from ..core.block import Labelled, Method, Signal, States, spread
from ..core.parameters import Array, Positive, Remedy, instance
from ..core.ports import Port, Ports


def _valid_system(system: Any) -> Any:
    import control

    if not isinstance(system, control.NonlinearIOSystem):
        raise Remedy("Give a system from control.nlsys or control.interconnect, or use LTI.")
    for size in ("inputs", "outputs", "states"):
        if getattr(system, f"n{size}") is None:
            raise Remedy(f"Say how many {size} it has: control.nlsys(..., {size}=1).")
    if not system.noutputs:
        raise Remedy("Give a system with an output.")
    return system


def _valid_params(params: Any) -> dict[str, Any]:
    if not isinstance(params, Mapping):
        raise Remedy("Give a dict by name.")
    return copy.deepcopy(dict(params))


class NonlinearSystem(Labelled):
    r"""A nonlinear system from python-control, continuous or discrete.

    $$ \dot x \text{ or } x_{k+1} = f(t, x, u), \qquad y = g(t, x, u) $$

    Args:
        system: A system from `control.nlsys` or `control.interconnect`.
        initial: The state at t = 0.
        params: Values that override the system's own `params`, for this block alone.
        feedthrough: Whether `y` depends on `u`. By default that is found by trial, and a run stops
            if it proves the trial wrong.
        period: The sample period, in s, of a discrete system that states none.
        stiff: Whether to ask for the stiff method.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Inputs:
        u: The system's inputs as a vector, or a scalar if there is one.

    Outputs:
        y: Its outputs, likewise.
    """

    system: Annotated[Any, _valid_system, "NonlinearIOSystem"]
    initial: Array = 0.0
    params: Annotated[Any, _valid_params, "Mapping[str, Any]"] | None = None
    feedthrough: Annotated[bool, instance(bool)] | None = None
    period: Positive | None = None
    stiff: Annotated[bool, instance(bool)] = False

    symbol = "$f(x,u)$"

    def __post_init__(self) -> None:
        import control

        system = self.system
        if np.shape(self.initial) not in ((), (system.nstates,)):
            self.refuse("initial", f"Give {system.nstates} values, one for each state.")
        if system.dt is True and self.period is None:
            self.refuse("period", "The system is discrete: give its sample period.")
        if system.dt is not True and system.dt is not None and self.period not in (None, system.dt):
            self.refuse("period", f"Leave it out: the system has dt = {system.dt}.")
        self._params = copy.deepcopy(system.params) | (self.params or {})
        # dynamics() and output() turn symbols into plain arrays, so they serve only where needed.
        self._composite = isinstance(system, control.InterconnectedSystem)
        if self.feedthrough is False and system.ninputs and not system.nstates:
            self.refuse("feedthrough", "A system with no state always feeds through.")
        self._feeds_through = bool(system.ninputs) and (
            not system.nstates or self._reads_u() if self.feedthrough is None else self.feedthrough
        )

    def _reads_u(self) -> bool:
        random, system = np.random.default_rng(0), self.system
        answered = False
        for scale in np.repeat([1e-3, 1.0, 1e3], 6):
            x = self.initial + random.choice([0, 1, scale]) * random.normal(size=system.nstates)
            u = scale * random.normal(size=system.ninputs)
            try:
                with np.errstate(all="ignore"):
                    driven, idle = self._output(0.0, x, u), self._output(0.0, x)
            except Exception:  # the trial left the function's domain
                continue
            if not np.array_equal(driven, idle, equal_nan=True):
                return True
            answered = True
        return not answered

    @property
    def inputs(self) -> Ports:
        return {"u": _port(self.system.ninputs)} if self.system.ninputs else {}

    @property
    def sample_period(self) -> float | None:
        return self.period or float(self.system.dt or 0) or None

    def _natural_type(self, inputs: Ports) -> Port:
        return _port(self.system.noutputs)

    def equation(self, name: str) -> Method | None:
        if name == "y":
            if not self.system.nstates:
                return lambda t, u=None: self._output(t, np.zeros(0), u)
            return self._output if self._feeds_through else lambda t, x: self._output(t, x)
        moving = "update" if self.sample_period else "derivative"
        methods: dict[str, Method] = {"initial_state": self._start, moving: self._change}
        return methods.get(name) if self.system.nstates else None

    def _start(self) -> States:
        return {"x": spread(self.initial, (self.system.nstates,))}

    def _call(self, function: Method, t: Signal, x: Signal, u: Signal) -> Signal:
        u = np.zeros(self.system.ninputs) if u is None else np.atleast_1d(u)
        returned = function(t, x.copy(), u.copy(), dict(self._params))
        return np.ravel(np.hstack(returned) if isinstance(returned, list | tuple) else returned)

    def _output(self, t: Signal, x: Signal, u: Signal = None) -> Signal:
        system = self.system
        function = system.output if self._composite else system.outfcn
        y = x[: system.noutputs] if function is None else self._call(function, t, x, u)
        return y[0] if np.shape(y) == (1,) else y

    def _change(self, t: Signal, x: Signal, u: Signal = None) -> Signal:
        system = self.system
        change = self._call(system.dynamics if self._composite else system.updfcn, t, x, u)
        if len(change) != system.nstates:
            raise ValueError(f"the system has {system.nstates} states, and moves {len(change)}")
        if self._feeds_through or u is None:
            return change
        missed = np.any(np.abs(self._output(t, x, u) - self._output(t, x)) > 0)
        if missed is np.True_:
            raise ValueError("its output depends on its input here, so give feedthrough=True")
        # Compiled code cannot raise. It stops at the NaN, and the step is repeated on numbers.
        return np.where(missed, np.nan, change)


def _port(width: int) -> Port:
    return Port(() if width == 1 else width)
