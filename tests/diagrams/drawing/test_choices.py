"""The author's choices: what they draw, what is refused, and how long they last."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from support.drawing_cases import random_diagram
from support.drawing_geometry import Picture, faults, wire_faults

from interturn import Diagram, DiagramError, ParameterError, detector, preset, simulate, sweep
from interturn.blocks import Filter, Gain, Integrator, Label, Step, Sum
from interturn.cli import main
from interturn.solvers.tracing.survey import Survey

LOOP = Diagram(
    {"ref": Step(), "error": Sum("+-"), "k": Gain(0.25), "plant": Integrator(), "lag": Filter(9)},
    ["ref -> error.in1", "error -> k -> plant -> lag -> error.in2"],
    outputs={"y": "plant"},
)
CHOICES = {
    "width": 8.8,
    "monochrome": True,
    "labels": {"k": "$L$", "error ->": "$e$", "k -> plant": "effort", "y": "$x_1$"},
    "names": {"plant": "motor", "k": ""},
    "hide": ["ref"],
    "tags": ["lag"],
    "flip": {"lag": False},
    "pins": {"k": (1, 1), "plant": (1, 2)},
    "frames": {"Control": ["error", "k"]},
}
STYLED = LOOP.styled(**CHOICES)
FIXTURE = Path(__file__).parents[1] / "files" / "format_1" / "drawing.toml"


def picture_of(diagram, **options):
    return Picture(diagram.draw(**options).svg())


def centre(picture, name):
    return picture.find("block", owner=name)[0].box.reshape(2, 2).mean(axis=0)


def test_labels_go_in_a_block_on_a_signal_on_a_wire_and_at_a_port():
    picture = picture_of(LOOP, labels=CHOICES["labels"], names=CHOICES["names"])
    assert faults(picture, LOOP) == []
    assert picture.texts("sign", owner="k") == ["$L$"]
    assert {(t.owner, t.text) for t in picture.find("note")} == {
        ("error", "$e$"),
        ("plant", "effort"),
    }
    assert picture.texts("terminal") == ["$x_1$"]
    assert picture.names() == {"ref", "error", "motor", "lag"}


def test_paths_reach_into_subsystems_and_their_ports_are_labelled_from_either_side():
    outer = Diagram({"loop": LOOP, "g": Gain(2)}, ["loop -> g"])
    for path in ("loop.y", "loop.y ->", "-> loop.y"):
        for depth in (0, 1):
            texts = picture_of(outer, depth=depth, labels={path: "$q$", "loop.k": "$L$"}).labels
            assert {"$q$", "$L$"} & {t.text for t in texts} == {"$q$", *["$L$"] * depth}


def test_false_switches_off_what_is_kept_and_what_is_automatic():
    gpebo = detector("gpebo", preset("paper")[0])
    picture = picture_of(gpebo, labels=False, tags=False, width=40)
    assert faults(picture, gpebo) == []
    assert set(picture.texts("name")) == set(gpebo.blocks)
    assert {"Theta_fct", "i_hat", "omega"} <= set(picture.texts("port"))
    assert picture.find("tag") == []
    assert picture_of(STYLED, names=False).names() == {"Control"}


def test_a_hidden_block_takes_its_wires_along_unless_it_only_passes_one_on():
    assert faults(picture_of(LOOP, hide=["k"]), LOOP.remove("k").rewire("error -> plant")) == []
    picture = picture_of(LOOP, hide=["ref", "y"])
    assert {t.owner for t in picture.find("block")} == {"error", "k", "plant", "lag"}
    assert picture.texts("port") == ["−"]
    assert picture.find("open", "terminal", "remark") == []


@pytest.mark.parametrize("seed", range(6))
def test_any_parts_can_be_hidden(seed):
    diagram, chance = random_diagram(seed, 5, depth=1), random.Random(seed)
    ports = [
        f"{n}.{p}" for n, block in diagram.blocks.items() for p in block.inputs | block.outputs
    ]
    paths = [p for p in (*diagram, *ports, *diagram.wires, "u", "y") if chance.random() < 0.25]
    picture = Picture(diagram.draw(depth=1, hide=paths)._hurried().svg())
    drawn = {thing.owner for thing in picture.find("block", "frame")}
    assert drawn & set(diagram) == set(diagram) - set(paths)
    assert list(wire_faults(picture, picture.segments())) == []


def test_a_tagged_signal_is_named_at_both_ends():
    picture = picture_of(LOOP, tags=["lag"], labels={"lag ->": "$m$"})
    assert faults(picture, LOOP) == []
    assert picture.texts("tag") == ["$m$", "$m$"]


def test_two_signals_never_share_a_tag():
    picture = picture_of(LOOP, tags=["k", "lag"], labels={"k ->": "$m$", "lag ->": "$m$"})
    assert len({(tag.owner, tag.text) for tag in picture.find("tag")}) == 2
    assert len(set(picture.texts("tag"))) == 2


def test_pins_give_rows_and_columns_and_leave_room_for_new_blocks():
    pins = {"ref": (0, 0), "error": (0, 1), "k": (1, 2), "plant": (1, 3), "lag": (2, 2)}
    longer = LOOP.styled(pins=pins).add({"unit": Label(unit="V")}, "k -> unit -> plant")
    picture = picture_of(longer)
    assert faults(picture, longer) == []
    at = {name: centre(picture, name).round(1) for name in longer.blocks}
    for one in pins:
        for other in pins:
            order = np.sign(np.subtract(pins[one], pins[other]))[::-1]
            assert list(np.sign(at[one] - at[other])) == list(order)
    assert at["k"][0] < at["unit"][0] < at["plant"][0]


@pytest.mark.parametrize(("name", "flipped"), [("k", True), ("error", True), ("lag", False)])
def test_a_flipped_block_takes_its_input_on_the_right(name, flipped):
    picture = picture_of(LOOP, flip={name: flipped})
    assert faults(picture, LOOP) == []
    leaving = picture.find("wire", owner=f"{name}.y")[0].points[0]
    assert (leaving[0] < centre(picture, name)[0]) == flipped


def test_a_frame_holds_its_blocks_and_no_others():
    picture = picture_of(LOOP, frames={"Control": ["error", "k"]})
    assert faults(picture, LOOP) == []
    (frame,) = picture.find("frame")
    low, high = frame.box.reshape(2, 2)
    held = {n for n in LOOP if ((low < centre(picture, n)) & (centre(picture, n) < high)).all()}
    assert held == {"error", "k"}


@pytest.mark.parametrize("name", ["gpebo", "eso"])
def test_a_column_s_width_is_met_by_folding_and_not_by_shrinking(name, tmp_path):
    diagram = detector(name, preset("paper")[0])
    drawing = diagram.draw(tmp_path / "figure.pdf", width=8.8)
    picture, points = Picture(drawing.svg()), 8.8 / 2.54 * 72
    assert faults(picture, diagram) == []
    assert float(picture.root.get("width")[:-2]) == pytest.approx(points, abs=0.02)
    assert picture.smallest_text_at(8.8) >= 7
    page = re.search(rb"MediaBox \[ 0 0 ([\d.]+)", (tmp_path / "figure.pdf").read_bytes())
    assert float(page[1]) == pytest.approx(points, abs=0.02)


def test_a_picture_that_cannot_fit_shrinks_with_a_warning():
    pins = {name: (0, k) for k, name in enumerate(LOOP)}
    with pytest.warns(UserWarning, match="at 3 cm its text shrinks"):
        assert picture_of(LOOP, width=3, pins=pins).root.get("width") == "85.03pt"


@pytest.mark.parametrize(
    "show", [lambda each, path: each.draw(path), lambda each, path: each.draw().svg()]
)
def test_the_warning_counts_subscripts_and_points_at_the_caller(show, tmp_path):
    alone = Diagram({"a rather long name": Step()}, outputs={"u_k": "a rather long name"})
    needed = Picture(alone.draw().svg()).width / 72 * 2.54
    with pytest.warns(UserWarning, match=r"shrinks to 5\.\d pt") as caught:
        show(alone.styled(width=0.95 * needed), tmp_path / "alone.svg")
    assert caught[0].filename == __file__


def test_monochrome_has_only_black_and_white_and_still_shows_a_change():
    diagram = Diagram({"loop": LOOP, "k": Gain(1)})
    svg = diagram.draw(against=diagram.replace("k", Gain(2)), monochrome=True).svg()
    assert set(re.findall(r'"(#[0-9a-f]{6})"', svg)) == {"#000000", "#ffffff"}
    dashed = [t.owner for t in Picture(svg).find("block") if t.element.get("stroke-dasharray")]
    assert dashed == ["k"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"plnat": "P"}}, "'plnat' is no block, port or signal. Did you mean 'plant'"),
        ({"labels": {"plant.q": "P"}}, "'plant.q' is no block, port or signal"),
        ({"labels": {"ref -> k": "P"}}, "no wire 'ref -> k'"),
        ({"labels": {"k": 3}}, r"labels\['k'\] = 3"),
        ({"labels": {"k": r"$\nonsense$"}}, r"for 'k'.*nonsense"),
        ({"labels": {"k": r"$x\hspace{1000000}x$"}}, "for 'k'.*too large"),
        ({"labels": {"k": "$" + "{" * 40 + "x" + "}" * 40 + "$"}}, "for 'k'.*nest"),
        ({"labels": ["k"]}, "Give a dict by path"),
        ({"hide": ["nothing"]}, "'nothing' is no block"),
        ({"hide": 3}, "Give a list of paths"),
        ({"tags": ["error.in3"]}, "'error.in3' is no"),
        ({"flip": ["k.u"]}, "'k.u' is no block"),
        ({"pins": {"k": (1, 1), "plant": (1, 1)}}, "'k' and 'plant' are both in row 1, column 1"),
        ({"pins": {"k": (-1, 0)}}, r"pins\['k'\]"),
        ({"pins": {"k": (0.5, 1)}}, r"pins\['k'\]"),
        (
            {"pins": {"ref": (0, 0), "error": (0, 1), "k": (0, 2)}, "frames": {"F": ["ref", "k"]}},
            "'error' is pinned among the blocks of the frame 'F'",
        ),
        ({"frames": {"A": ["k"], "B": ["k"]}}, "'k' is in both 'A' and 'B'"),
        ({"frames": {"A": []}}, "Give 'A' one or more blocks"),
        ({"width": 0}, "width = 0"),
        ({"width": float("nan")}, "width = nan"),
        ({"monochrome": "yes"}, "True or False"),
    ],
)
def test_a_wrong_choice_is_refused_by_name(options, message):
    with pytest.raises(ParameterError, match=message):
        LOOP.draw(**options)


def test_a_misspelt_option_is_refused():
    with pytest.raises(ParameterError, match="Did you mean 'labels'"):
        LOOP.styled(label={"k": "K"})


@pytest.mark.parametrize(
    "edit",
    [
        lambda diagram: diagram.with_parameters({"k.k": 3}),
        lambda diagram: diagram.replace("k", Gain(3)),
        lambda diagram: diagram.add({"more": Gain(2)}, "k -> more -> plant"),
        lambda diagram: diagram.remove("lag"),
        lambda diagram: diagram.disconnect("error.in2"),
        lambda diagram: diagram.rewire("plant -> error.in2"),
        lambda diagram: Diagram({"inner": diagram}).remove("inner.lag")["inner"],
    ],
)
def test_choices_survive_an_edit_and_a_file(edit, tmp_path):
    edited = edit(STYLED)
    picture = picture_of(edited)
    assert picture.texts("sign", owner="k") == ["$L$"]
    assert {"motor", "Control"} <= picture.names()
    edited.save(tmp_path / "edited.toml")
    assert Diagram.load(tmp_path / "edited.toml").draw().svg() == edited.draw().svg()


def test_a_new_block_does_not_take_over_the_label_of_a_removed_one():
    again = STYLED.remove("k").add({"k": Gain(7)})
    assert picture_of(again).texts("sign", owner="k") == ["7"]


def test_choices_change_neither_a_run_nor_what_identifies_it(tmp_path):
    assert STYLED == LOOP
    assert Survey(STYLED).digest == Survey(LOOP).digest
    plain, styled = (simulate(each, t_end=1, dt=0.1)["plant"] for each in (LOOP, STYLED))
    assert plain.tobytes() == styled.tobytes()
    for diagram in (LOOP, STYLED):
        sweep(diagram, {"k.k": [1, 2]}, t_end=1, dt=0.1, save=tmp_path)
        assert (tmp_path / "runs.jsonl").read_text().count('"case"') == 2


def test_the_call_a_file_and_the_command_line_draw_alike(tmp_path):
    expected = LOOP.draw(**CHOICES).svg()
    assert Diagram.load(FIXTURE) == LOOP
    assert Diagram.load(FIXTURE).draw().svg() == expected
    LOOP.styled(flip=CHOICES["flip"]).save(plain := tmp_path / "plain.toml")
    options = ["--width", "8.8", "--monochrome", "--hide", "ref", "--tag", "lag"]
    options += [f"--label={path}={text}" for path, text in CHOICES["labels"].items()]
    options += ["--name", "plant=motor", "--name", "k=", "--frame", "Control=error,k"]
    options += ["--pin", "k=1,1", "--pin", "plant=1,2", "--out", str(tmp_path)]
    with pytest.raises(SystemExit) as ended:
        main(["draw", str(plain), *options])
    assert not ended.value.code
    assert (tmp_path / "plain.svg").read_text(encoding="utf-8") == expected


def test_a_variant_adds_to_the_choices_that_it_extends(tmp_path):
    text = (
        f"extends = '{FIXTURE.as_posix()}'\n[drawing]\nhide.ref = false\nlabels.plant.y = 'out'\n"
    )
    (path := tmp_path / "variant.toml").write_text(text)
    picture = picture_of(Diagram.load(path))
    assert {"$L$", "out", "ref"} <= {label.text for label in picture.labels}
    path.write_text(text.replace("plant.y", "plnat"))
    with pytest.raises(DiagramError, match=r"variant\.toml: drawing: in labels: 'plnat'"):
        Diagram.load(path)
