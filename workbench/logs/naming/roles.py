"""The signals that a log may hold, and the sets of them that are enough."""

from collections.abc import Collection
from typing import NamedTuple


class Form(NamedTuple):
    """One way to give a quantity: any `least` of its roles will do."""

    roles: tuple[str, ...]
    least: int


# A name for several columns at once.
GROUPS = {
    "i_abc": ("i_a", "i_b", "i_c"),
    "i_alpha_beta": ("i_alpha", "i_beta"),
    "i_dq": ("i_d", "i_q"),
    "v_abc": ("v_a", "v_b", "v_c"),
    "v_line": ("v_ab", "v_bc", "v_ca"),
    "v_alpha_beta": ("v_alpha", "v_beta"),
    "v_dq": ("v_d", "v_q"),
    "duty_abc": ("duty_a", "duty_b", "duty_c"),
    "gate_abc": ("gate_a", "gate_b", "gate_c"),
    "hall_abc": ("hall_a", "hall_b", "hall_c"),
}

# The form nearest to the sensors comes first, and is preferred. Two phase voltages are too few,
# since a converter's three need not sum to zero.
FORMS = {
    "t": [Form(("t",), 1)],
    "i": [Form(GROUPS[name], 2) for name in ("i_abc", "i_alpha_beta", "i_dq")],
    "v": [
        Form(GROUPS["v_abc"], 3),
        *(Form(GROUPS[name], 2) for name in ("v_line", "v_alpha_beta", "v_dq")),
    ],
    "duty": [Form(GROUPS["duty_abc"], 3), Form(GROUPS["gate_abc"], 3)],
    "v_dc": [Form(("v_dc",), 1)],
    "theta": [
        Form(("theta",), 1),
        Form(("sin_theta", "cos_theta"), 2),
        Form(("theta_m",), 1),
        Form(GROUPS["hall_abc"], 3),
        Form(("hall_code",), 1),
    ],
    "omega": [Form(("omega",), 1), Form(("omega_m",), 1)],
}
QUANTITY = {role: name for name, forms in FORMS.items() for form in forms for role in form.roles}
WORDS = {
    "t": "time",
    "i": "currents",
    "v": "voltages",
    "duty": "duty cycles",
    "v_dc": "DC link",
    "theta": "angle",
    "omega": "speed",
}
NEEDS = {
    "t": "t",
    "i": "two or three of i_a, i_b, i_c; or i_alpha, i_beta; or i_d, i_q",
    "v": "v_a, v_b, v_c; or two or three of v_ab, v_bc, v_ca; or v_alpha, v_beta; or v_d, v_q",
    "duty": "duty_a, duty_b, duty_c; or gate_a, gate_b, gate_c",
    "v_dc": "v_dc",
    "theta": "theta; or theta_m; or sin_theta, cos_theta; or hall_a, hall_b, hall_c; or hall_code",
    "omega": "omega or omega_m",
}


def enough(quantity: str, present: Collection[str], stated: Collection[str]) -> list[str]:
    """Return the present roles of the best complete form that has all the stated ones."""
    required = {role for role in stated if QUANTITY[role] == quantity}
    for form in FORMS[quantity]:
        found = [role for role in form.roles if role in present]
        if len(found) >= form.least and required <= set(found):
            return found
    return []


def any_voltage(roles: Collection[str]) -> bool:
    """Whether there are voltages, or the inverter's signals that give them."""
    return any(QUANTITY[role] in ("v", "duty") for role in roles)
