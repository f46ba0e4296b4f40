import re
import sys
from pathlib import Path

import numpy as np
import pytest

from interturn import Diagram, DiagramError, ParameterError, detector, experiment
from interturn.blocks import Block, Filter, Gain, Step
from interturn.diagrams.drives.paper import MOTOR
from interturn.diagrams.files import limits, register_block

HOT = "[motor]\nR_s = 2\nL_d = 1e-3\nL_q = 1e-3\nflux = 0.1\npole_pairs = 3\n"
COLD = HOT.replace("R_s = 2", "R_s = 1")
GPEBO = 'extends = "gpebo"\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written_and_loaded(text, **others):
        for name, other in (others | {"main": text}).items():
            Path(f"{name}.toml").parent.mkdir(exist_ok=True)
            Path(f"{name}.toml").write_text(other, encoding="utf-8")
        return Diagram.load("main.toml")

    return written_and_loaded


def test_edits_match_the_same_edits_in_python(load):
    loaded = load(
        """
        extends = "paper"
        remove = ["gpebo", "gpebo-printed"]
        disconnect = ["open-loop.theta"]
        replace.drive.load = { type = "Step", time = 0.05 }
        set.drive.motor.fault = { eta = 0.1, phase = "b" }
        [inside.open-loop]
        wires = ["residual -> smooth -> magnitude"]
        blocks.smooth = { type = "Filter", bandwidth = 10 }
        """
    )
    assert loaded == (
        experiment()
        .remove("gpebo", "gpebo-printed")
        .disconnect("open-loop.theta")
        .replace("drive.load", Step(0.05))
        .with_parameters({"drive.motor.fault.eta": 0.1, "drive.motor.fault.phase": "b"})
        .add({"smooth": Filter(10)}, ["residual -> smooth -> magnitude"], at="open-loop")
    )


@pytest.mark.parametrize("header", ["[inside.a.b]", '[inside."a.b"]', "[inside.a.inside.b]"])
def test_inside_reaches_any_depth(header, load):
    base = "[blocks.a.blocks.b.blocks]\ng = { type = 'Gain', k = 1 }"
    assert load(f"extends = 'base.toml'\n{header}\nset.g.k = 2", base=base)["a.b.g"] == Gain(2)


@pytest.mark.parametrize("name", ["parts/mid.toml", r"parts\mid.toml"])
def test_paths_are_relative_to_the_file_that_names_them(name, load):
    files = {"parts/mid": "extends = 'base.toml'", "parts/base": GPEBO}
    assert load(f"extends = '{name}'", **files) == detector("gpebo", MOTOR)


def test_options_reach_a_built_in(load):
    loaded = load(GPEBO + "options = { resistance = 5, initial = [1, 1] }")
    assert loaded == detector("gpebo", MOTOR, resistance=5, initial=[1, 1])


def test_a_variants_motor_wins_and_a_subsystem_keeps_its_own(load):
    files = {"own": GPEBO + COLD, "bare": GPEBO}
    assert load("extends = 'own.toml'\n" + HOT, **files)["observer"].motor.R_s == 2
    loaded = load(HOT + "[blocks]\na.extends = 'own.toml'\nb.extends = 'bare.toml'", **files)
    assert (loaded["a.observer"].motor.R_s, loaded["b.observer"].motor.R_s) == (1, 2)


def test_an_added_block_takes_the_motor_of_the_base(load):
    assert load(GPEBO + "blocks.more = { type = 'Transition' }")["more"].motor == MOTOR


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "There is no diagram here"),
        ("extend = 'gpebo'", "extend: There is no such key. Did you mean 'extends'?"),
        ("extends = 'gpeb'", "extends: 'gpeb' is no file and no built-in diagram. Did you mean 'g"),
        ("extends = 'mainn.toml'", "extends: There is no file 'mainn.toml'. Did you mean 'main."),
        ("extends = 3", "extends: Give text in quotes, not 3."),
        ("format = 2\nnew = 1", "It has format 2. Upgrade"),
        ("format = true", "format: Write format = 1"),
        ("blocks.a.type = 'Gian'", "blocks.a.type: There is no type 'Gian'. Did you mean 'Gain'?"),
        ("blocks.a.typ = 'Gain'", "blocks.a: There is no key 'typ'. Did you mean 'type'?"),
        ("blocks.a.type = 'Gain'", "blocks.a: Give a value for k."),
        ("blocks.a = 'Gain'", "blocks.a: Give a table like"),
        ("blocks.a.type = 'Port'", "blocks.a.type: Port is a parameter's type"),
        ("blocks.a.type = 'PMSM'", "blocks.a: PMSM needs a motor."),
        ("blocks.a = {type='Step', tme=1}", "blocks.a.tme: There is no such key. Did you mean 'ti"),
        ("blocks.a = {type='Step', time=nan}", "blocks.a: Step: time = nan is not allowed."),
        ("blocks.a = {type='Step', time=12:00:00}", "blocks.a.time: 12:00:00 is a date or a time"),
        ("blocks.a = {type='Step', time=1" + "0" * 400 + "}", "blocks.a: A value does not fit"),
        ("blocks.a = {type='LTI', system={type='tf', num=[[]], den=1}}", "blocks.a.system.num: G"),
        ("extends = ''", "extends: '' is no file and no built-in diagram."),
        ("blocks.a = {type='LTI', system={type='tf', num='s', den=1}}", "blocks.a.system.num: G"),
        ("blocks.a = {type='LTI', system={type='tf', num=1, den=0}}", "blocks.a.system: A value"),
        ("[blocks]\nwires = ['a -> b']", "blocks.wires: It is read as a part of the table above"),
        (GPEBO + "[set]\nwires = ['a -> b']", "set.wires: It is read as a part of the table above"),
        (GPEBO + "wires = ['eror -> magnitude']", "Wire 'eror -> magnitude': there is no block"),
        (GPEBO + "remove = ['eror']", "remove: There is no block 'eror'. Did you mean 'error'?"),
        (GPEBO + "blocks.error.type = 'Sum'", "blocks.error: There is already such a block."),
        (GPEBO + "set.estimator.gian = 1", "set: There is no parameter 'estimator.gian'. Did you"),
        (GPEBO + "set.error.signs = '+'\nset.'error.signs' = '-'", "set.error.signs: It is given"),
        (GPEBO + "inside.error.remove = []", "inside.error: 'error' is not a subsystem."),
        (GPEBO + "options.intial = 1", "options: 'gpebo' has no option 'intial'. Did you mean"),
        (GPEBO + "run.tend = 1", "run.tend: There is no such key. Did you mean 't_end'?"),
        (GPEBO + "run.dt = 0", "run.dt: simulate: dt = 0 is not allowed."),
        (GPEBO + "run.dt = 0,1", "This is not valid TOML."),
        ("extends = 'paper'\n" + HOT, "The paper's experiment takes no other motor"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_the_file_the_key_and_the_nearest_name(text, message, load):
    with pytest.raises(DiagramError, match="^" + re.escape(f"main.toml: {message}")):
        load(text)


def test_a_mistake_in_a_base_names_the_base(load):
    with pytest.raises(DiagramError, match=r"^base\.toml: blocks\.a\.type"):
        load("extends = 'base.toml'", base="blocks.a.type = 'Nope'")


@pytest.mark.parametrize("other", ["extends = './main.toml'", "blocks.a.extends = 'main.toml'"])
def test_a_circle_of_files_is_refused(other, load):
    with pytest.raises(DiagramError, match=r"itself: main\.toml -> other\.toml -> main\.toml"):
        load("extends = 'other.toml'", other=other)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * (limits.MOST_BYTES + 1), "8,000,000 bytes"),
        ("a = " + "[" * 5000 + "]" * 5000, "100 levels"),
        ("a = " + "[" * 150 + "]" * 150, "100 levels"),
        ("a" + ".a" * 500_000 + " = 1", "100 levels"),
        ("blocks.a." * 40 + "type = 'Step'", "32 levels"),
        ("".join(f"blocks.b{k}.type = 'Abs'\n" for k in range(10_001)), "10,000 blocks"),
    ],
    ids=range(6),
)
def test_limits(text, limit, load):
    with pytest.raises(DiagramError, match=f"limit of {limit}"):
        load(text)


def test_includes_cannot_multiply_without_end(load):
    files = {
        f"f{k}": f"[blocks]\na.extends = 'f{k + 1}.toml'\nb.extends = 'f{k + 1}.toml'"
        for k in range(14)
    }
    with pytest.raises(DiagramError, match="limit of 500 files"):
        load("extends = 'f0.toml'", **files, f14="[blocks]")


@pytest.mark.parametrize(
    "block",
    [
        "type = 'trap.Trap'",
        "type = 'trap:Trap'",
        "type = 'Function', function = '__import__(\"trap\")'",
        "type = 'Gain', k = '__import__(\"trap\")'",
        "type = 'Gain', k = 1, unit = 'm**9**9**9'",
        "extends = 'trap.py'",
    ],
)
def test_nothing_is_imported_or_evaluated(block, load, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Path("trap.py").write_text("open('sprung', 'w').close()")
    with pytest.raises(DiagramError):
        load(f"blocks.a = {{ {block} }}")
    assert not Path("sprung").exists()


def test_an_entry_point_supplies_a_block(load, tmp_path, monkeypatch):
    Path("installed_blocks.py").write_text(
        "from interturn.blocks import Gain\nclass Amp(Gain): pass\nclass Pre(Gain): pass"
    )
    about = tmp_path / "installed_blocks-1.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: installed-blocks\nVersion: 1")
    (about / "entry_points.txt").write_text(
        "[interturn.blocks]\nAmplifier = installed_blocks:Amp\nPreamp = installed_blocks:Pre"
    )
    monkeypatch.syspath_prepend(tmp_path)
    loaded = load("blocks.a = { type = 'Amplifier', k = 2 }")
    module = sys.modules["installed_blocks"]
    assert loaded["a"] == module.Amp(2)
    Diagram({"p": module.Pre(1)}).save("saved.toml")
    assert '"Preamp"' in Path("saved.toml").read_text()


def test_plain_annotations_convert_and_check(load):
    @register_block
    class Annotated(Block):
        weights: np.ndarray
        pair: tuple[int, int]
        on: bool = True

    block = load("blocks.a = { type = 'Annotated', weights = [1, 2], pair = [1, 2] }")["a"]
    assert (list(block.weights * 2), block.pair) == ([2, 4], (1, 2))
    with pytest.raises(DiagramError, match="Give true or false, not 'false'"):
        load("blocks.a = { type = 'Annotated', weights = [1], pair = [1, 2], on = 'false' }")


def test_a_taken_name_is_refused():
    with pytest.raises(ParameterError, match="'Gain' is taken"):
        register_block(Step, "Gain")
    with pytest.raises(ParameterError, match="subclass of Block"):
        register_block(Step())


@pytest.mark.parametrize(
    "unit", ["1", "1/s", "N m", "kg*m^2/s**2", "V/Hz^0.5", "s^-1", "s**(-1)", "m²", "Ω", "°C", "%"]
)
def test_ordinary_units_pass(unit, load):
    assert load(f"blocks.a = {{ type = 'Label', unit = '{unit}' }}")["a"].unit == unit
