import html
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import matplotlib.image
import numpy as np
import pytest
from support.drawing_cases import random_diagram
from support.drawing_geometry import Picture, faults

from interturn import Diagram
from interturn.blocks import Gain, Integrator, Mux, ParameterError, Step
from interturn.diagrams.drawing import FORMATS
from interturn.diagrams.drawing.formats import painter

NAMES = ["a<b&c", "$x_1$", 'say "hi" it\'s', r"\N{%#}", "_ω^~|`"]
ODD = Diagram(
    {
        NAMES[0]: Step(),
        NAMES[1]: Gain(2),
        NAMES[2]: Diagram({NAMES[3]: Integrator()}, inputs={NAMES[4]: NAMES[3]}),
    },
    [" -> ".join(NAMES[:3])],
)


def written(tmp_path, ending):
    ODD.draw(path := tmp_path / f"odd.{ending}", depth=1)
    return path.read_text(encoding="utf-8")


def test_names_stay_text_in_svg(tmp_path):
    picture = Picture(written(tmp_path, "svg"))
    assert {text.text for text in picture.root.findall(".//{*}text")} >= set(NAMES)


@pytest.mark.parametrize("ending", ["png", "pdf"])
def test_names_are_never_mathtext_for_matplotlib(ending, tmp_path, monkeypatch):
    shown, original = {}, painter.Text.draw

    def draw(text, renderer):
        shown[text.get_text()] = text.get_parse_math() or text.get_usetex()
        original(text, renderer)

    monkeypatch.setattr(painter.Text, "draw", draw)
    with matplotlib.rc_context({"text.usetex": True}):
        ODD.draw(tmp_path / f"odd.{ending}", depth=1)
    assert [shown[name] for name in NAMES] == [False] * len(NAMES)


def test_names_stay_text_in_dot(tmp_path):
    text = written(tmp_path, "dot")
    labels = re.findall(r"<B>(.*?)</B>|label=<([^<>]+)>", text)
    assert {html.unescape("".join(each)).replace("\\\\", "\\") for each in labels} == set(NAMES)
    assert "<B>a&lt;b&amp;c</B>" in text
    assert text.count(" -> ") == 3


def test_names_stay_text_in_mermaid(tmp_path):
    text = written(tmp_path, "mmd")
    labels = [label.split("<br/>")[0] for label in re.findall(r'"(.*?)"', text)]
    assert not re.search(r"""[<>&$'`\\|]""", "".join(labels))
    assert {html.unescape(label.replace("#", "&#")) for label in labels} == set(NAMES)
    assert text.count("-->") == 3


def test_names_stay_text_in_tikz(tmp_path):
    text = written(tmp_path, "tikz")
    assert r"a\textless{}b\&c" in text
    assert r"\$x\_1\$" in text
    assert r"say \textquotedbl{}hi\textquotedbl{} it\textquotesingle{}s" in text
    assert r"\textbackslash{}N\{\%\#\}" in text
    assert r"\_$\omega$\textasciicircum{}\textasciitilde{}\textbar{}\textasciigrave{}" in text
    assert text.startswith(r"\begin{tikzpicture}")
    assert text in written(tmp_path, "tex")


def test_mermaid_spells_out_mathematics_and_tells_operands_apart(tmp_path):
    pair = Diagram({"a": Step(), "b": Step(), "m": Mux(2)}, ["a -> m.in2", "b -> m.in1"])
    labels = {"a ->": r"$\hat\Theta_{\mathrm{FCT}}$", "b": r"$\dfrac{\lambda}{s+\lambda}$"}
    pair.draw(path := tmp_path / "pair.mmd", labels=labels)
    text = re.sub(r"#(\d+);", lambda found: chr(int(found[1])), path.read_text(encoding="utf-8"))
    assert '|"Θ\N{COMBINING CIRCUMFLEX ACCENT}_FCT → in2"|' in text
    assert '|"in1"|' in text
    assert "(λ/(s+λ))" in text


def test_labels_stay_text_in_svg_dot_and_mermaid(tmp_path):
    label = r'</desc>"]|<script>\N $\text{</g><script>&}$'
    diagram = Diagram({"a": Step(), "b": Gain(1)}, ["a -> b"], outputs={"y": "b"})
    paths = dict.fromkeys(["a", "a -> b", "y"], label)
    drawing = diagram.draw(labels=paths, names={"b": label}, frames={label: ["a"]})
    assert [thing.text for thing in Picture(drawing.svg()).labels].count(label) == 5
    for ending in ("svg", "dot", "mmd"):
        drawing.save(path := tmp_path / f"labelled.{ending}")
        text = path.read_text(encoding="utf-8")
        assert "script" in text
        assert "<script" not in text
    assert '"]|' not in text


def test_letters_that_our_fonts_lack_are_left_to_the_viewer():
    diagram = Diagram({"电机": Step()})
    picture = Picture(diagram.draw().svg())
    (name,) = picture.root.findall(".//{*}text")
    assert (name.text, name.get("fill-opacity")) == ("电机", None)
    assert faults(picture, diagram) == []


def test_the_png_has_its_ink_where_the_svg_has(tmp_path):
    picture = Picture(ODD.draw(tmp_path / "odd.png").svg())
    dark = matplotlib.image.imread(tmp_path / "odd.png")[..., :3].mean(axis=-1) < 0.6
    scale = 300 / 72
    assert dark.shape == pytest.approx((picture.height * scale, picture.width * scale), abs=1)
    for thing in picture.things:
        left, top, right, bottom = np.rint(thing.box * scale).astype(int)
        assert dark[top - 1 : bottom + 1, left - 1 : right + 1].any(), thing.owner
    for thing in picture.things:
        left, top, right, bottom = np.rint(thing.box * scale).astype(int)
        dark[top - 5 : bottom + 5, left - 5 : right + 5] = False
    assert not dark.any()


def test_the_pdf_has_no_type_3_font(tmp_path):
    ODD.draw(tmp_path / "odd.pdf")
    content = (tmp_path / "odd.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert b"/Type3" not in content


@pytest.mark.parametrize("ending", FORMATS)
def test_every_format_repeats_byte_for_byte(ending, tmp_path):
    paths = [tmp_path / "new folder" / f"{k}.{ending.upper()}" for k in range(2)]
    for path in paths:
        ODD.draw(path)
    assert paths[0].read_bytes() == paths[1].read_bytes() != b""


def test_another_process_with_another_hash_seed_gives_the_same_svg(tmp_path):
    code = (
        "import sys; from support.drawing_cases import random_diagram;"
        "random_diagram(5, 6, 1).draw(sys.argv[1], depth=1)"
    )
    settings = {"PYTHONHASHSEED": "123", "PYTHONPATH": str(Path(__file__).parents[2])}
    path = tmp_path / "other.svg"
    subprocess.run([sys.executable, "-c", code, path], env=os.environ | settings, check=True)
    assert path.read_bytes() == random_diagram(5, 6, 1).draw(depth=1).svg().encode()


def test_pictures_on_one_page_share_no_id():
    drawing = ODD.draw()
    page = drawing.svg() + drawing.svg(salt="again") + ODD.draw(depth=1).svg()
    ids = re.findall(r' id="(.*?)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#(.*?)"', page)) == set(ids)


def test_a_diagram_and_its_drawing_show_themselves():
    assert ODD._repr_svg_() == ODD.draw()._repr_svg_() == ODD.draw().svg()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "picture.bmp"}, "endings .svg, .png"),
        ({"path": 3}, "path = 3"),
        ({"depth": -1}, "depth = -1"),
        ({"against": "other.toml"}, "Give a Diagram"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        ODD.draw(**options)
