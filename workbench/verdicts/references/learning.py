"""`learn_reference`: a healthy machine's asymmetry, from some of its logs."""

from collections.abc import Iterable

import numpy as np

from interturn.blocks import Motor, ParameterError, Recording
from interturn.blocks.core.parameters import checked, instance, refusal
from interturn.blocks.core.signatures import public

from ..evidence.pattern import Revolutions, learn, revolutions_of
from ..evidence.readings import PARTS, Values, mean_of_last
from ..judging import detect
from ..subject import basis_of, subject_of
from .reference import BASES, Reference, operating_points

# Fewer say too little of the scatter.
LEAST_REVOLUTIONS = 6


@public
def learn_reference(
    recordings: Recording | Iterable[Recording], motor: Motor | None = None, *, check: bool = True
) -> Reference:
    """Learn how a healthy machine reads, so that `detect` can judge a log from its first row.

    Args:
        recordings: One or more healthy logs, at the loads and speeds that are to be judged. Logs
            from several days also teach how much the machine varies.
        motor: The motor, whose parameters may be rough. By default it is fitted to the first log,
            or typical values stand in.
        check: Whether to refuse a log that does not fit the motor, or in which a fault begins.

    Examples:
        >>> import interturn as it
        >>> motor, _ = it.preset("paper")
        >>> log = it.random_scenario(motor, seed=1).run().recording
        >>> it.detect(log, reference=it.learn_reference(log, motor)).fault
        False
    """
    if motor is not None:
        checked("learn_reference", "motor", motor, instance(Motor))
    if isinstance(recordings, Recording):
        recordings = [recordings]
    if isinstance(recordings, str) or not isinstance(recordings, Iterable):
        raise refusal("learn_reference", "recordings", recordings, "Give what read_log returns.")
    basis, is_guess, learned, points, ripples = None, False, [], [], []
    for number, recording in enumerate(recordings, 1):
        checked("learn_reference", "recordings", recording, instance(Recording))
        if basis not in (None, basis_of(recording)):
            raise ParameterError(
                f"Log {number} has {BASES[basis_of(recording)]}, and the first has {BASES[basis]}."
            )
        subject = subject_of(recording, motor, is_guess)
        _, motor, basis, is_guess = subject
        verdict = detect(recording, None if is_guess else motor, check=check)
        if verdict.signals is None or verdict.fault is None:
            raise ParameterError(f"Log {number} cannot be learned. {' '.join(verdict.notes)}")
        if check and verdict.fault and not verdict.standing:
            raise ParameterError(
                f"Log {number} is not healthy throughout. {verdict.headline} "
                "Give a time range that ends before that."
            )
        readings = subject.readings(verdict.signals["judged"])
        learned.append(revolutions_of(readings))
        points.append(operating_points(readings))
        ripples.append(mean_of_last(readings.angle_share[0], PARTS)[PARTS - 1 :: PARTS])
    if motor is None or basis is None:
        raise ParameterError("learn_reference: Give at least one log.")
    negative, regressors, weights = revolutions = Revolutions(
        *map(np.concatenate, zip(*learned, strict=True))
    )
    if (count := np.count_nonzero(weights)) < LEAST_REVOLUTIONS:
        raise ParameterError(
            f"The logs hold {count} electrical revolutions that can be learned, and a reference "
            f"needs {LEAST_REVOLUTIONS}. Give longer logs, or more of them."
        )
    pattern = learn(revolutions).at(-1)

    def rms(values: Values) -> float:
        return float(_rounded(np.sqrt(np.average(np.abs(values) ** 2, weights=weights))))

    def pairs(values: Values) -> Values:
        return _rounded(np.c_[values.real.ravel(), values.imag.ravel()])

    ranges = {name: np.concatenate([each[name] for each in points]) for name in points[0]}
    return Reference(
        motor=motor,
        basis=basis,
        is_guess=is_guess,
        revolutions=int(count),
        **{name: _rounded(np.quantile(values, [0, 1])) for name, values in ranges.items()},
        asymmetry=rms(pattern.expected(regressors)),
        scatter=rms(negative - pattern.expected(regressors)),
        angle_ripple=rms(np.concatenate(ripples)),
        coefficients=pairs(pattern.coefficients),
        spread=pairs(pattern.spread),
    )


def _rounded(values: Values) -> Values:
    """To five digits, so that the file is short and holds all that there is."""
    return np.vectorize(lambda value: float(f"{value:.5g}"))(values)
