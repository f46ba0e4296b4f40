"""The workload in jaxonomy: RK4 in double precision. Repeats reuse the compiled kernel."""

import jax.numpy as jnp
import jaxonomy
import numpy as np
from jaxonomy import library, logging

from .. import workload as w


class Equation(jaxonomy.LeafSystem):
    """dx/dt = rates(x, inputs...), with the state as its output."""

    def __init__(self, rates, initial, inputs):
        super().__init__()
        for _ in range(inputs):
            self.declare_input_port()

        def derivative(time, state, *given, **parameters):
            return jnp.array(rates(state.continuous_state, *map(jnp.squeeze, given)))

        self.declare_continuous_state(default_value=jnp.array(initial), ode=derivative)
        self.declare_continuous_state_output()


def diagram():
    """Return the diagram, the ports to record, and the blocks with states in order."""
    builder = jaxonomy.DiagramBuilder()

    def feed(block, *sources):
        for source, port in zip(sources, block.input_ports, strict=False):
            builder.connect(getattr(source, "output_ports", [source])[0], port)
        return block

    def add(block, *sources):
        builder.add(block)
        return feed(block, *sources)

    def on_difference(plus, minus, *matrices):
        system = library.LTISystem(*(np.array([[each]]) for each in matrices))
        return add(system, add(library.Adder(2, operators="+-"), plus, minus))

    def transition_rate(phi, omega):
        return jnp.array([[-w.R / w.L, omega], [-omega, -w.R / w.L]]) @ phi

    motor = add(Equation(lambda x, *v: w.motor_rates(x[0], x[1], x[2], *v), np.zeros(4), 2))
    i_d, i_q, omega, _ = add(library.Demultiplexer(4), motor).output_ports
    speed_ref, i_d_ref = add(library.Constant(w.SPEED)), add(library.Constant(0.0))
    speed_pi = on_difference(speed_ref, omega, 0.0, 1.0, w.SPEED_KI, w.SPEED_KP)
    d_pi = on_difference(i_d_ref, i_d, 0.0, 1.0, w.CURRENT_KI, w.CURRENT_KP)
    q_pi = on_difference(speed_pi, i_q, 0.0, 1.0, w.CURRENT_KI, w.CURRENT_KP)
    feed(motor, d_pi, q_pi)
    observer = Equation(lambda x, *u: w.current_rates(x[0], x[1], *u), np.ones(2), 3)
    hat_d, hat_q = add(library.Demultiplexer(2), add(observer, d_pi, q_pi, omega)).output_ports
    transition = add(Equation(transition_rate, np.eye(2), 1), omega)
    filters = [
        on_difference(hat, measured, -w.BANDWIDTH, w.BANDWIDTH, 1.0, 0.0)
        for hat, measured in ((hat_d, i_d), (hat_q, i_q))
    ]
    record = {"i_d": i_d, "i_q": i_q, "omega": omega, "hat_d": hat_d, "hat_q": hat_q}
    return builder.build(), record, [motor, speed_pi, d_pi, q_pi, observer, transition, *filters]


def build(steps):
    logging.set_log_level("ERROR")
    system, record, stateful = diagram()
    context = system.create_context()
    options = jaxonomy.SimulatorOptions(
        ode_solver_method="rk4", max_minor_step_size=w.DT, buffer_length=steps + 100
    )

    def read(result):
        # Its clock sums the steps, so it may end with one more of almost no length.
        signals = np.column_stack([result.outputs[name] for name in record])[: steps + 1]
        states = [result.context[block.system_id].continuous_state for block in stateful]
        return signals, np.concatenate([np.ravel(state) for state in states])

    def run():
        span = (0.0, steps * w.DT)
        result = jaxonomy.simulate(system, context, span, options=options, recorded_signals=record)
        return lambda: read(result)

    return run
