"""A motor's per-phase parameters from the constants that data sheets print."""

import math
from collections.abc import Mapping
from typing import Any

from interturn.blocks.core.parameters import ParameterError, checked, positive, refusal, whole
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.motor import Motor

OWNER = "motor_from_datasheet"
RPM = 2 * math.pi / 60
_AMPLITUDES = {"rms": math.sqrt(2), "pk": 1.0}
# Peak volts per mechanical rad/s.
KE_UNITS = {
    f"{prefix}V{kind}/{speed}": size * peak / rate
    for kind, peak in _AMPLITUDES.items()
    for prefix, size, speed, rate in (
        ("", 1.0, "krpm", 1000 * RPM),
        ("m", 1e-3, "rpm", RPM),
        ("", 1.0, "rpm", RPM),
        ("", 1.0, "(rad/s)", 1.0),
    )
}
# Newton metres per peak ampere.
KT_UNITS = {
    f"{torque}/A{kind}": size / peak
    for kind, peak in _AMPLITUDES.items()
    for torque, size in (("Nm", 1.0), ("mNm", 1e-3), ("oz-in", 7.061552e-3), ("lb-in", 0.1129848))
}
# Saturation and heat part K_t from K_e by less than this; the least slip of convention is √1.5.
AGREEMENT = 1.18


@public
def motor_from_datasheet(
    *,
    resistance: float,
    inductance: float,
    inductance_q: float | None = None,
    pole_pairs: int | None = None,
    poles: int | None = None,
    ke: float | None = None,
    ke_unit: str | None = None,
    kt: float | None = None,
    kt_unit: str | None = None,
    kv: float | None = None,
    per_phase: bool = False,
    inertia: float | None = None,
) -> Motor:
    """Return the equivalent star-connected motor, whether the real one is a star or a delta.

    The flux comes from `ke`, `kt` or `kv`. If several are given, they must agree.

    Args:
        resistance: Between two terminals, in Ω.
        inductance: Between two terminals, in H. For a salient rotor, give that of the d axis.
        inductance_q: That of the q axis, in H, if it differs.
        pole_pairs: The number of pole pairs. Give either this or `poles`.
        poles: The number of poles.
        ke: The back-EMF constant between two terminals, in `ke_unit`.
        ke_unit: A unit such as "Vrms/krpm" or "Vpk/(rad/s)".
        kt: The torque constant, in `kt_unit`.
        kt_unit: A unit such as "Nm/Arms" or "oz-in/Apk".
        kv: The speed constant, in rpm per peak volt between two terminals.
        per_phase: Whether the resistance, the inductances and `ke` are those of one phase.
        inertia: The rotor's inertia, in kg m².

    Examples:
        >>> import interturn as it
        >>> motor = it.motor_from_datasheet(
        ...     resistance=3.0, inductance=3.4e-3, poles=6, ke=66.4, ke_unit="Vrms/krpm"
        ... )
        >>> print(motor.R_s, round(motor.flux, 3))
        1.5 0.173
    """
    if (poles is None) == (pole_pairs is None):
        raise ParameterError(f"{OWNER}: Give either poles or pole_pairs.")
    if poles is not None and checked(OWNER, "poles", poles, whole(2)) % 2:
        raise refusal(OWNER, "poles", poles, "Give an even number.")
    pairs = checked(OWNER, "pole_pairs", poles // 2 if poles else pole_pairs, whole(1))
    fluxes = {}
    if ke is not None:
        volts = _positive("ke", ke) * _unit("ke", ke_unit, KE_UNITS)
        fluxes["ke"] = volts / (1 if per_phase else math.sqrt(3)) / pairs
    if kv is not None:
        fluxes["kv"] = 1 / (_positive("kv", kv) * RPM * math.sqrt(3) * pairs)
    if kt is not None:
        fluxes["kt"] = _positive("kt", kt) * _unit("kt", kt_unit, KT_UNITS) / (1.5 * pairs)
    if not fluxes:
        raise ParameterError(f"{OWNER}: Give ke, kt or kv, for the flux.")
    if max(fluxes.values()) > AGREEMENT * min(fluxes.values()):
        listed = " and ".join(f"{flux:.4g} Wb from {name}" for name, flux in fluxes.items())
        raise ParameterError(
            f"{OWNER}: The constants disagree: the flux is {listed}. Check which are RMS or peak "
            "values, and whether ke is between terminals."
        )
    windings = 1 if per_phase else 2
    return Motor(
        R_s=_positive("resistance", resistance) / windings,
        L_d=_positive("inductance", inductance) / windings,
        L_q=_positive("inductance_q", inductance if inductance_q is None else inductance_q)
        / windings,
        flux=next(iter(fluxes.values())),
        pole_pairs=pairs,
        inertia=inertia,
    )


def _positive(name: str, value: Any) -> float:
    return checked(OWNER, name, value, positive)


def _unit(name: str, unit: str | None, known: Mapping[str, float]) -> float:
    def plain(text: str) -> str:
        return "".join(filter(str.isalpha, text.lower().replace("peak", "pk")))

    for spelling, factor in known.items():
        if plain(spelling) == plain(str(unit).replace("1000", "k")):
            return factor
    remedy = f"Makers differ, so say whether it is RMS or peak. Choose from: {', '.join(known)}."
    raise refusal(OWNER, f"{name}_unit", unit, remedy)
