import re
from functools import cache
from itertools import product

import networkx as nx
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from support.drawing_cases import BUILT_IN, random_choices, random_diagram
from support.drawing_geometry import Ink, Picture, distance, faults, measures

from interturn import Diagram
from interturn.blocks import Filter, Gain, Integrator, Saturation, Step, Sum
from interturn.diagrams.drawing.layout import search


@cache
def built_in(name):
    diagram = BUILT_IN[name]()
    # The checker follows every wire, also that of the constant which a monitor hides.
    return diagram, diagram.draw(hide=dict.fromkeys(diagram.blocks, False)).svg()


@pytest.fixture
def brief_search(monkeypatch):
    """Every plan must be sound, not only the best of many."""
    monkeypatch.setattr(search, "MOST_TRIALS", 2)
    monkeypatch.setattr(search, "EFFORT", 20_000)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_diagrams_are_clean_and_legible_at_17_cm(name):
    diagram, svg = built_in(name)
    picture = Picture(svg)
    assert faults(picture, diagram) == []
    assert {block.owner for block in picture.find("block")} == set(diagram.blocks)
    assert picture.find("remark") == []
    crossings, bends, _ = measures(picture)
    assert crossings <= 2
    assert bends <= 12
    assert picture.height < 24 / 2.54 * 72
    assert picture.width <= 17 / 2.54 * 72
    assert picture.smallest_text_at(17) >= 7
    assert picture.smallest_text_at(17, scripts=True) >= 6


@pytest.mark.parametrize("name", ["experiment", "realistic-drive", "adaptive-gpebo", "monitor"])
def test_opened_subsystems_are_legible_and_about_as_compact_as_alone(name):
    diagram = BUILT_IN[name]()
    picture = Picture(diagram.draw(depth=1).svg())
    assert faults(picture, diagram, depth=1) == []
    assert picture.smallest_text_at(17) >= 7
    assert picture.smallest_text_at(17, scripts=True) >= 6
    assert picture.height < 24 / 2.54 * 72
    opened = {name for name, block in diagram.blocks.items() if isinstance(block, Diagram)}
    assert {frame.owner for frame in picture.find("frame")} == opened
    for frame in picture.find("frame"):
        alone = Picture(diagram[frame.owner].draw().svg())
        width, height = frame.box[2:] - frame.box[:2]
        assert (width - 20) * (height - 20) < 1.4 * alone.width * alone.height


def test_the_measures_of_a_known_picture():
    lines = {"a": "0,36 72,36 72,72", "b": "36,0 36,72"}
    wires = [f'<polyline class="wire" data-of="{n}" points="{p}"/>' for n, p in lines.items()]
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 72 72">{"".join(wires)}</svg>'
    assert measures(Picture(svg)) == pytest.approx((1, 1, 2.5 * 2.54))


@pytest.mark.parametrize("seed", range(100, 130))
def test_random_diagrams_are_clean_with_labels_tags_flips_pins_and_frames(seed, brief_search):
    depth = seed % 3 // 2
    diagram = random_diagram(seed, 1 + seed % 11, depth)
    picture = Picture(diagram.draw(depth=depth, **random_choices(seed, diagram)).svg())
    assert faults(picture, diagram, depth) == []


@pytest.mark.parametrize("seed", range(24))
def test_random_diagrams_are_clean(seed, brief_search):
    depth = seed % 3
    diagram = random_diagram(seed, 1 + seed % 14, depth)
    picture = Picture(diagram.draw(depth=depth, types=seed % 4 == 0).svg())
    assert faults(picture, diagram, depth) == []


def test_a_large_random_diagram_is_clean(brief_search):
    diagram = random_diagram(0, 80)
    assert faults(Picture(diagram.draw().svg()), diagram) == []


def test_a_long_chain_is_folded_to_the_page(brief_search):
    names = [f"stage{k}" for k in range(40)]
    chain = Diagram(dict.fromkeys(names, Integrator()), [" -> ".join(names)])
    picture = Picture(chain.draw().svg())
    assert faults(picture, chain) == []
    assert all(start[0] <= end[0] for _, start, end in picture.segments()), "it looks like feedback"
    assert picture.smallest_text_at(17) >= 7


@pytest.mark.parametrize(
    "diagram",
    [
        Diagram({}),
        Diagram({"alone": Step()}),
        Diagram({"g": Gain(1)}, ["g -> g"]),
        Diagram({}, inputs={"u": []}, outputs={"y": "u"}),
        Diagram({"empty": Diagram({})}),
        Diagram({"s": Step(), "sum": Sum("+-+")}, [f"s -> sum.in{k}" for k in (1, 2, 3)]),
    ],
)
def test_degenerate_diagrams_are_clean(diagram):
    assert faults(Picture(diagram.draw(depth=1).svg()), diagram, depth=1) == []


def centres(picture, *names):
    boxes = [picture.find("block", owner=name)[0].box for name in names]
    return [
        ((left + right) / 2, round((top + bottom) / 2, 1)) for left, top, right, bottom in boxes
    ]


def test_a_loop_looks_like_a_textbook_one_in_whatever_order_it_is_listed():
    blocks = {
        "sensor": Filter(10),
        "plant": Integrator(),
        "k": Gain(2),
        "error": Sum("+-"),
        "ref": Step(),
    }
    loop = Diagram(blocks, ["ref -> error.in1", "error -> k -> plant -> sensor -> error.in2"])
    picture = Picture(loop.draw().svg())
    xs, ys = zip(*centres(picture, "ref", "error", "k", "plant"), strict=True)
    assert list(xs) == sorted(xs)
    assert len(set(ys)) == 1
    assert centres(picture, "sensor")[0][1] > ys[0]
    (back,) = picture.find("wire", owner="sensor.y")
    assert len(back.points) == 3
    assert back.points[1, 0] < back.points[0, 0]


def pid_loop():
    blocks = {"r": Step(), "e": Sum("+-"), "u": Sum("+++"), "limit": Saturation(-1, 1)}
    blocks |= {"kp": Gain(2), "ki": Gain(1), "kd": Gain(3), "x": Integrator(), "plant": Filter(1)}
    wires = ["e -> kp -> u.in1", "e -> ki -> x -> u.in2", "e -> kd -> u.in3"]
    return Diagram(
        blocks, [*wires, "r -> e.in1", "u -> limit -> plant -> e.in2"], {}, {"y": "plant"}
    )


def is_a_row(picture, *names):
    xs, ys = zip(*centres(picture, *names), strict=True)
    return list(xs) == sorted(xs) and len(set(ys)) == 1


def test_parallel_branches_keep_their_wires_about_a_straight_main_path():
    picture = Picture(pid_loop().draw().svg())
    assert picture.find("tag") == []
    assert is_a_row(picture, "r", "e", "ki", "x", "u", "limit", "plant")


def test_an_output_carries_on_the_path_above_its_sensor():
    sensed = pid_loop().add({"sensor": Filter(9)}, ["plant -> sensor -> e.in2"])
    picture = Picture(sensed.draw().svg())
    (tip,) = picture.find("arrow", owner="plant.y -> y")
    (_, plant), (_, sensor) = centres(picture, "plant", "sensor")
    assert tip.points[0, 1] == pytest.approx(plant, abs=0.1)
    assert sensor > plant


def test_anti_windup_feeds_back_and_leaves_the_integrator_on_the_forward_path():
    blocks = {"excess": Sum("-+"), "back": Gain(10), "rate": Sum("++")}
    wires = ["u -> excess.in1", "limit -> excess.in2", "excess -> back -> rate.in2"]
    diagram = pid_loop().add(blocks, [*wires, "ki -> rate.in1", "rate -> x"])
    assert is_a_row(Picture(diagram.draw().svg()), "e", "ki", "rate", "x", "u", "limit")


def test_a_loop_whose_reference_is_hidden_starts_at_its_comparison():
    assert is_a_row(Picture(pid_loop().draw(hide=["r"]).svg()), "e", "ki", "x", "u", "plant")


def test_a_block_put_into_a_flipped_path_faces_left_too():
    back = {"one": Filter(2), "two": Filter(3)}
    kept = pid_loop().add(back, ["plant -> one -> two -> e.in2"]).styled(flip=list(back))
    longer = kept.add({"noise": Step(), "noisy": Sum()}, ["one -> noisy.in1", "noisy -> two"])
    picture = Picture(longer.rewire("noise -> noisy.in2").draw().svg())
    assert is_a_row(picture, "two", "noisy", "one")


@pytest.mark.parametrize(
    ("name", "parts"), [("axis-estimator", 1), ("adaptive-gpebo", 2), ("monitor-gpebo", 1)]
)
def test_built_ins_do_not_fall_apart_into_islands(name, parts):
    picture = Picture(built_in(name)[1])
    ink = nx.Graph()
    for signal, graph in Ink(picture, picture.segments()).graphs.items():
        ink.add_edges_from(((signal, one), (signal, other)) for one, other in graph.edges)
    blocks = picture.find("block")
    for end, block in product(list(ink), blocks):
        if distance(block.box, end[1]) < 0.1:
            ink.add_edge(end, block.owner)
    assert (
        sum(any(b.owner in part for b in blocks) for part in nx.connected_components(ink)) == parts
    )


def test_no_script_in_a_built_in_is_under_6_pt():
    """Matplotlib's own parser tells the size of each letter."""
    parser = MathTextParser("path")
    for name in BUILT_IN:
        for label in Picture(built_in(name)[1]).labels:
            if "$" in label.text:
                glyphs = parser.parse(label.text, 72, FontProperties(size=8.6)).glyphs
                assert min(glyph[1] for glyph in glyphs) >= 6, label.text


def test_the_drive_s_main_path_is_straight():
    picture = Picture(built_in("drive")[1])
    path = "speed_ref", "speed_error", "speed_pi", "current_error", "current_pi"
    assert is_a_row(picture, *path)


def shifted(svg, pattern, dx, dy, count=0):
    def move(found):
        points = [point.split(",") for point in found[2].split()]
        moved = [f"{float(x) + dx},{float(y) + dy}" for x, y in points[: count or None]]
        return found[1] + " ".join(moved + [",".join(p) for p in points[len(moved) :]])

    return re.sub(rf'({pattern}[^>]* points=")([^"]*)', move, svg, count=1)


@pytest.mark.parametrize(
    ("pattern", "dx", "dy", "count", "fault"),
    [
        ('"wire" data-of="speed_ref.y"', 0, 3, 1, "is diagonal"),
        ('"wire" data-of="speed_ref.y"', 2, 0, 1, "on no port"),
        ('"wire" data-of="speed_ref.y"', -8, 0, 1, "runs through speed_ref"),
        ('"wire" data-of="speed_pi.y"', 30, 0, 0, "touches"),
        ('"block" data-of="speed_pi"', 0, 9, 0, "lies on speed_pi"),
    ],
)
def test_the_checker_finds_planted_faults(pattern, dx, dy, count, fault):
    diagram, svg = built_in("drive")
    found = faults(Picture(shifted(svg, pattern, dx, dy, count)), diagram)
    assert any(fault in each for each in found)


def test_the_checker_finds_swapped_ports_and_overlapping_text():
    diagram, svg = built_in("drive")
    mislabelled = re.sub(r'(class="tag" data-of=")mechanics.theta', r"\1mechanics.omega", svg)
    assert any("motor.theta" in each for each in faults(Picture(mislabelled), diagram))
    swapped = diagram.rewire("mechanics.omega -> motor.theta", "mechanics.theta -> motor.omega")
    assert any("on no port" in each for each in faults(Picture(svg), swapped))
    enlarged = svg.replace("matrix(0.008 0 0 -0.008", "matrix(0.02 0 0 -0.02")
    assert any("overlaps" in each for each in faults(Picture(enlarged), diagram))
