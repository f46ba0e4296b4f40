"""`compare`: set the thresholds on healthy runs, then score every detector on the others."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from interturn.blocks import Block, Motor, ParameterError, Recording
from interturn.blocks.core.parameters import checked, instance, number, refusal, whole
from interturn.blocks.core.signatures import public
from interturn.blocks.display.progress import progress_bar
from interturn.diagrams import Diagram
from interturn.diagrams.detectors.monitor import monitor, reads_ripple
from interturn.diagrams.drives.presets import Rating, assumed_rating, preset
from interturn.workers import Work, share_out

from .entrants import Detectors, entrants
from .results import Comparison, Section
from .scenario import Scenario
from .standard import GROUPS, standard_scenarios
from .summary import summarise
from .trials import Task, Trial, Tried, cost_per_step, rehearse, try_detectors

# No threshold is below this share of the mean current, where rounding would raise alarms.
FLOOR = 1e-4
AUTOMATIC = "Thresholds: the monitor's automatic one, since no calibration runs were used."
OWN = "A detector that reads the ripple sets its own threshold."

# By group and detector. None is the automatic threshold, and text says why there is none.
Thresholds = Mapping[tuple[str, str], float | str | None]


@public
def compare(
    detectors: Detectors | None = None,
    motor: Motor | str | None = None,
    scenarios: Iterable[Scenario] | None = None,
    *,
    calibration: Iterable[Scenario | Recording] | None = None,
    rating: Rating | None = None,
    groups: Iterable[str] | None = None,
    runs: int = 2,
    seed: int = 0,
    margin: float = 1.25,
    workers: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run detectors on the same signals, each behind `monitor`, and score them.

    A detector that diverges or fails on a run is reported as such, and loses no other result.

    Args:
        detectors: Built-in names, or a dict that gives each of your names a diagram, a function of
            the motor or a built-in name. By default every built-in method takes part, and
            "gpebo" does so with both indicators.
        motor: The nominal motor that the detectors get, or a preset: "paper" or "traction".
        scenarios: The runs to score. By default they are the standard `groups`.
        calibration: Healthy runs that set the thresholds for your own `scenarios`. A group without
            any gets the monitor's automatic threshold.
        rating: The motor's rating, which sizes the standard scenarios.
        groups: Which standard groups to run, such as "ideal" or "realistic". By default all run.
        runs: The number of standard runs of each fault size.
        seed: Picks the standard runs.
        margin: A detector's threshold is this many times its highest score in calibration.
        workers: How many cores to use. It changes no figure. `joblib.parallel_config` is obeyed.
        progress: Whether to show a bar. By default one shows in a terminal or a notebook.

    Returns:
        The table, and every trial behind it.

    Examples:
        >>> import interturn as it
        >>> motor, rating = it.preset("paper")
        >>> runs = [it.random_scenario(motor, 1, 0.1, rating=rating)]
        >>> row = it.compare(["conductance"], motor, runs, workers=1).row("conductance")
        >>> row.faults, row.misses, row.false_alarms
        (1, 0, 0)
    """
    margin = checked("compare", "margin", margin, number("1 to 100", lambda x: 1 <= x <= 100))
    jobs = -1 if workers is None else checked("compare", "workers", workers, whole(1))
    motor, rating = _motor(motor, rating, standard=scenarios is None)
    built = entrants(detectors, motor)
    if scenarios is None:
        if calibration is not None:
            raise ParameterError("compare: calibration needs scenarios. Give both, or neither.")
        rating = rating or assumed_rating(motor)
        runs = checked("compare", "runs", runs, whole(1))
        seed = checked("compare", "seed", seed, whole(0))
        names = GROUPS if groups is None else [groups] if isinstance(groups, str) else groups
        scored, healthy = standard_scenarios(motor, rating, names, runs, seed)
    elif groups is not None:
        raise ParameterError("compare: groups picks standard scenarios. Leave out one of the two.")
    else:
        scored, healthy = _listed("scenarios", scenarios), _listed("calibration", calibration or ())
    _check_runs(scored, healthy)

    # The example of a group is its last faulty run: of the standard ones, a large fault.
    examples = {each.group: each for each in sorted(scored, key=lambda s: s.onset is not None)}
    # A detector of the ripple sets its own threshold, which follows the ripple's size. It sits out
    # the standard runs that do not switch, unless no other detector is there.
    rippled = [n for n, each in built.items() if isinstance(each, Diagram) and reads_ripple(each)]
    others = [name for name in built if name not in rippled]

    def taking_part(scenario: Scenario) -> Iterable[str]:
        return built if scenarios is not None or scenario._oversampling > 1 else others or built

    healthy = healthy if others else []
    with progress_bar("Comparing", len(healthy) + len(scored), progress) as show:
        bench = _Bench(built, motor, jobs, show)
        zeros = {(each.group, name): 0.0 for each in healthy for name in others}
        calibrated = bench.run(healthy, lambda _: others, zeros, {})
        thresholds = _thresholds(healthy, calibrated, margin)
        tried = bench.run(scored, taking_part, thresholds, examples)

    shown = {s.group: t for s, t in zip(scored, tried, strict=True) if s is examples[s.group]}
    counts = Counter(each.group for each in healthy)
    rule = f"Thresholds: {margin:g} times the detector's highest score on {{}} other healthy runs."
    sections = {
        group: Section(
            GROUPS[group].description if scenarios is None else OWN * bool(rippled),
            rule.format(counts[group]) if counts[group] else AUTOMATIC,
            examples[group].name,
            examples[group].onset,
            shown[group].traces,
            look_alikes=scenarios is None and GROUPS[group].look_alikes,
        )
        for group in dict.fromkeys(each.group for each in scored)
    }
    diagrams = {name: each for name, each in built.items() if isinstance(each, Diagram)}
    costs = _costs(diagrams, [each.recording for each in shown.values() if each.recording])
    trials, settings = (
        [t for run in some for t in run.trials.values()] for some in (tried, calibrated)
    )
    rows = [
        summarise(
            [each for each in trials if (each.group, each.detector) == (group, name)],
            level if isinstance(level := thresholds.get((group, name)), float) else None,
            costs.get(name),
        )
        for group in sections
        for name in shown[group].trials
    ]
    return Comparison(
        motor, rating, diagrams, rows, trials, [_unscored(t) for t in settings], sections
    )


class _Bench:
    """Runs scenarios in parallel, and counts them for the progress bar."""

    def __init__(
        self,
        built: Mapping[str, Diagram | str],
        motor: Motor,
        jobs: int,
        show: Callable[[int], None],
    ) -> None:
        self._built, self._motor, self._jobs, self._show = built, motor, jobs, show
        self._monitor = cache(self._make_monitor)
        self._done = 0

    def _make_monitor(
        self, name: str, threshold: float | str | None, **options: Any
    ) -> Block | str:
        detector = self._built[name]
        if isinstance(detector, str):
            return detector
        if isinstance(threshold, str):
            return threshold
        return monitor(detector, self._motor, threshold=threshold, **options)

    def _monitors(
        self, scenario: Scenario, names: Iterable[str], thresholds: Thresholds
    ) -> dict[str, Block | str]:
        baseline = scenario.baseline
        if baseline is not None:
            baseline = tuple(baseline - scenario.span[0])
        return {
            name: self._monitor(
                name,
                thresholds.get((scenario.group, name)),
                baseline=baseline,
                settle=scenario.settle,
            )
            for name in names
        }

    def run(
        self,
        scenarios: Sequence[Scenario],
        taking_part: Callable[[Scenario], Iterable[str]],
        thresholds: Thresholds,
        examples: Mapping[str, Scenario],
    ) -> list[Tried]:
        """Return what each scenario gives, in order."""
        if not scenarios:
            return []
        tasks = [
            Task(
                each,
                self._monitors(each, taking_part(each), thresholds),
                examples.get(each.group) is each,
            )
            for each in scenarios
        ]
        # A group's first run is the one that compiles, and the others' runs can go on beside it.
        firsts = {each.group: place for place, each in reversed(list(enumerate(scenarios)))}
        order = sorted(range(len(tasks)), key=lambda place: place not in firsts.values())
        work, tried = Work(try_detectors, partial(rehearse, tasks[0])), {}
        # Threads share the compiled kernels, which run outside the interpreter's lock.
        for place, outcome in share_out(
            work,
            [tasks[place] for place in order],
            list(work.rehearse()),
            self._jobs,
            prefer_threads=True,
            words=lambda left: (f"{len(left)} scenarios", "the comparison"),
        ):
            tried[order[place]] = outcome
            self._done += 1
            self._show(self._done)
        return [tried[place] for place in range(len(tasks))]


def _unscored(trial: Trial) -> Trial:
    """A calibration run has no threshold yet, so its alarms mean nothing."""
    return replace(trial, false_alarm=None)


def _thresholds(healthy: Sequence[Scenario], tried: Sequence[Tried], margin: float) -> Thresholds:
    levels: dict[tuple[str, str], list[float]] = {}
    for scenario, run in zip(healthy, tried, strict=True):
        for name, trial in run.trials.items():
            found = levels.setdefault((scenario.group, name), [])
            if trial.judged and trial.peak_score is not None:
                found += [margin * trial.peak_score, FLOOR * run.current]
    lacking = "It has no threshold, since it judged none of the calibration runs."
    return {key: max(found) if found else lacking for key, found in levels.items()}


def _costs(
    detectors: Mapping[str, Diagram], recordings: list[Recording]
) -> dict[str, float | None]:
    """Time one detector after another, so that they do not compete for a core."""
    if not recordings:
        return {}
    longest = max(recordings, key=lambda each: len(each.angles))
    return {name: cost_per_step(detector, longest) for name, detector in detectors.items()}


def _motor(
    motor: Motor | str | None, rating: Rating | None, standard: bool
) -> tuple[Motor, Rating | None]:
    if rating is not None:
        checked("compare", "rating", rating, instance(Rating))
    if motor is None and not standard:
        raise ParameterError("compare: give the motor that your scenarios are of, as motor=.")
    if motor is None or isinstance(motor, str):
        motor, own = preset("paper" if motor is None else motor)
        return motor, rating or own
    return checked("compare", "motor", motor, instance(Motor)), rating


def _listed(argument: str, given: Any) -> list[Scenario]:
    listed = list(given) if isinstance(given, Iterable) else [given]
    for place, each in enumerate(listed):
        if isinstance(each, Recording) and argument == "calibration":
            listed[place] = Scenario(f"calibration {place + 1}", each)
        elif not isinstance(each, Scenario):
            remedy = (
                "Wrap each run: Scenario(name, recording, onset=...), with no onset if healthy."
            )
            raise refusal("compare", argument, type(each).__name__, remedy)
    return listed


def _check_runs(scored: Sequence[Scenario], healthy: Sequence[Scenario]) -> None:
    if not scored:
        raise ParameterError("compare: there is nothing to score. Give at least one scenario.")
    groups = {each.group for each in scored}
    names = Counter((each.group, each.name) for each in (*scored, *healthy))
    for (_, name), count in names.items():
        if count > 1:
            raise refusal("compare", "scenarios", name, "Give each run of a group its own name.")
    sources = {id(each.source) for each in scored}
    for each in healthy:
        if each.onset is not None:
            raise refusal("compare", "calibration", each.name, "Give healthy runs only.")
        if id(each.source) in sources:
            raise refusal("compare", "calibration", each.name, "Give runs that are not scored.")
        if each.group not in groups:
            remedy = f"No scenario is in its group '{each.group}'. Give it one of {sorted(groups)}."
            raise refusal("compare", "calibration", each.name, remedy)
