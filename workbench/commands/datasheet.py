"""`interturn datasheet`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def datasheet(
    resistance: Annotated[float, _option("OHM", "Between two terminals.")],
    inductance: Annotated[
        float, _option("HENRY", "Between two terminals; for a salient rotor, on the d axis.")
    ],
    inductance_q: Annotated[float | None, _option("HENRY", "The same on the q axis.")] = None,
    pole_pairs: Annotated[int | None, _option("N", "Or give --poles.")] = None,
    poles: Annotated[int | None, _option("N", "Twice the pole pairs.")] = None,
    ke: Annotated[
        float | None, _option("VALUE", "The back-EMF constant, between two terminals.")
    ] = None,
    ke_unit: Annotated[
        str | None, _option("UNIT", "Like Vrms/krpm, Vpk/krpm or Vpk/(rad/s).")
    ] = None,
    kt: Annotated[float | None, _option("VALUE", "The torque constant.")] = None,
    kt_unit: Annotated[str | None, _option("UNIT", "Like Nm/Arms or Nm/Apk.")] = None,
    kv: Annotated[float | None, _option("RPM/V", "The speed constant, per peak volt.")] = None,
    per_phase: Annotated[
        bool, typer.Option("--per-phase", help="R, L and K_e are for one phase of a star.")
    ] = False,
    inertia: Annotated[float | None, _option("KG_M2", "The rotor's inertia.")] = None,
    out: Annotated[Path | None, _option("FILE.toml", "Write the motor file.")] = None,
) -> None:
    """Turn a data sheet's constants into a motor file."""
    from interturn.identification import motor_from_datasheet
    from interturn.identification.motor_file import motor_text, write_motor_file

    motor = motor_from_datasheet(
        resistance=resistance,
        inductance=inductance,
        inductance_q=inductance_q,
        pole_pairs=pole_pairs,
        poles=poles,
        ke=ke,
        ke_unit=ke_unit,
        kt=kt,
        kt_unit=kt_unit,
        kv=kv,
        per_phase=per_phase,
        inertia=inertia,
    )
    print(motor_text(motor), end="")
    if out:
        write_motor_file(out, motor_text(motor))
        print(f"\nWrote {out}")
