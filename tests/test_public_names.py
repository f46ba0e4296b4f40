"""Every public name explains itself: in help(), and when it or a keyword is misspelt."""

import inspect
import pickle
import pydoc
import re

import pytest

import interturn as it
from interturn import blocks

PUBLIC = {name: getattr(module, name) for module in (blocks, it) for name in module.__all__}
CALLABLE = {
    name: each
    for name, each in PUBLIC.items()
    if (inspect.isfunction(each) or inspect.isclass(each))
    and each.__module__.startswith("interturn")
    and not (inspect.isclass(each) and issubclass(each, BaseException))
}


def keywords(each):
    return [
        name
        for name, parameter in inspect.signature(each).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        and not name.startswith("_")
    ]


def test_a_signature_names_plain_types():
    shown = "(bandwidth: float, initial: ArrayLike | None = 0.0)"
    assert str(inspect.signature(blocks.Filter)) == shown
    assert inspect.signature(blocks.Filter).parameters["bandwidth"].annotation is float


def test_so_does_that_of_a_users_block_without_a_docstring():
    class Lag(blocks.Block):
        time: blocks.Positive

    assert "Lag(time: float)" in pydoc.render_doc(Lag)
    assert "Annotated" not in pydoc.render_doc(Lag)


@pytest.mark.parametrize("name", CALLABLE)
def test_help_shows_no_machinery(name):
    assert not re.search(
        r"typing\.|collections\.|interturn\.", str(inspect.signature(PUBLIC[name]))
    )
    assert not re.search(r"Annotated\[|<locals>|Field\(", pydoc.render_doc(PUBLIC[name]))


@pytest.mark.parametrize("name", CALLABLE)
def test_a_misspelt_keyword_suggests_the_right_one(name):
    for keyword in keywords(PUBLIC[name]):
        wrong = keyword + keyword[-1]
        if name != "recording_from":  # it needs no argument, and suggests its signals' names
            with pytest.raises(
                TypeError, match=rf"^{name}\(\) .*'{wrong}'. Did you mean '{keyword}'"
            ):
                PUBLIC[name](**{wrong: 1})


@pytest.mark.parametrize(
    ("call", "right"),
    [
        (lambda motor, log: it.Diagram({}).draw(detph=1), "depth"),
        (lambda motor, log: it.Diagram.load(pth="a.toml"), "path"),
        (lambda motor, log: it.detector("gpebo", motor, inital=0), "initial"),
        (lambda motor, log: it.replay(it.detector("open-loop", motor), log, recrod=[]), "record"),
        (lambda motor, log: it.recording_from([0, 1], thta=[0, 1]), "theta"),
        (lambda motor, log: it.read_log("a.csv", colums={}), "columns"),
        (lambda motor, log: it.read_log("a.csv", pole_pair=2), "pole_pairs"),
        (lambda motor, log: motor.with_parameters(Rs=1), "R_s"),
    ],
)
def test_so_do_methods_and_options(call, right):
    log = blocks.Recording(1e-4, [[0, 0]] * 2, [[0, 0]] * 2, [0, 0], [0, 0])
    with pytest.raises((TypeError, ValueError), match=f"Did you mean '{right}'"):
        call(it.preset("paper")[0], log)


def test_other_type_errors_keep_their_cause():
    class Broken(blocks.Block):
        gain: float

        def __post_init__(self):
            dict.fromkeys(gian=1)

    with pytest.raises(TypeError, match=r"^dict\.fromkeys\(\) takes no keyword"):
        Broken(gain=1)
    with pytest.raises(TypeError, match=r"^Filter\(\) missing .* 'bandwidth'"):
        blocks.Filter()


def test_a_warning_points_at_the_users_line():
    diagram = it.Diagram({"log": blocks.Recording(1, [[0, 0]] * 2, [[0, 0]] * 2, [0, 0], [0, 0])})
    with pytest.warns(it.SimulationWarning) as caught:
        it.simulate(diagram, 2, 1, engine="interpreter")
    assert {each.filename for each in caught} == {__file__}


def test_every_public_name_pickles_as_itself():
    assert all(pickle.loads(pickle.dumps(each)) is each for each in CALLABLE.values())


@pytest.mark.parametrize(
    ("module", "wrong", "hint"),
    [
        (it, "Integrater", " Did you mean 'blocks.Integrator'?"),
        (it, "Sensor", " Did you mean 'blocks.Sensor'?"),
        (it, "simulte", " Did you mean 'simulate'?"),
        (it, "linearise", " Did you mean 'linearize'?"),
        (blocks, "Integrater", " Did you mean 'Integrator'?"),
        (it, "xyzzy", ""),
    ],
)
def test_a_misspelt_name_suggests_the_right_one(module, wrong, hint):
    with pytest.raises(AttributeError) as caught:
        getattr(module, wrong)
    assert str(caught.value) == f"module '{module.__name__}' has no attribute '{wrong}'.{hint}"


def section(each, *titles):
    """The names that a docstring lists under some titles, as in "    in1, in2, ...: Signals"."""
    text = inspect.cleandoc(each.__doc__) + "\n"
    bodies = re.findall(rf"^(?:{'|'.join(titles)}):\n((?:(?:    .*)?\n)+)", text, re.MULTILINE)
    entries = re.findall(r"^    ([*\w][\w, .…*]*):", "".join(bodies), re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(entries)))


@pytest.mark.parametrize("name", CALLABLE)
def test_each_parameter_is_documented(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert set(keywords(PUBLIC[name])) <= section(PUBLIC[name], "Args", "Attributes")
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        assert section(PUBLIC[name], "Args") <= set(parameters)


BLOCKS = [
    name
    for name in CALLABLE
    if blocks.Block in getattr(PUBLIC[name], "__mro__", ())[1:] and name != "Diagram"
]


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_documents_its_ports(name):
    for side in "Inputs", "Outputs":
        ports, listed = getattr(PUBLIC[name], side.lower()), section(PUBLIC[name], side)
        # Ports that depend on the parameters are a property.
        assert listed if isinstance(ports, property) else listed == set(ports)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_shows_its_equation(name):
    assert re.search(r"\$\$.+\$\$", PUBLIC[name].__doc__, re.DOTALL)
