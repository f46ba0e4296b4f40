import re
import shutil
import subprocess

import matplotlib.image
import numpy as np
import pytest
from support.drawing_geometry import Picture

from interturn import Diagram, detector, preset
from interturn.blocks import Constant, Filter, Gain, Product, Step, Sum
from interturn.diagrams.drawing.formats.tex import COMMANDS, WITH_ARGUMENT, as_tex
from interturn.diagrams.drawing.notation import labelled

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftoppm")),
    reason="LaTeX and poppler are not installed",
)
LOOP = Diagram(
    {"ref": Step(), "error": Sum("+-"), "k": Gain(2), "plant": Filter(3)},
    ["ref -> error.in1", "error -> k -> plant -> error.in2"],
    outputs={"y": "plant"},
)
# Mathtext sets each of these, and TeX would obey it or stop at it.
COMMANDING = [
    r"\input{other} $x$",
    r"$\text{\input other}$",
    r"$\text{^^5cinput other}$",
    r"$\text{50% & #1}$",
    r"}; \end{tikzpicture} $x$ %",
    r"$x^\hat{y}$",
    r"$\mathbb{R}\aleph$",
]
# Mathtext is more lenient about scripts and arguments.
LENIENT = [r"$x_\max$", r"$x^\sum$", "$x^°$", "$9°^2$", r"$\hat\mathbf{x}$"]
if matplotlib.__version_info__ >= (3, 11, 2):  # Older ones refuse these.
    COMMANDING += [r"$\text{\input{other}}$"]
    LENIENT += ["$x^2'$", "$x_1'_2$"]


def compiled(tex):
    """Return where the ink is on the page, at 300 dots an inch."""
    latex = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", tex.name]
    done = subprocess.run(latex, cwd=tex.parent, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    picture = ["pdftoppm", "-r", "300", "-png", "-singlefile", f"{tex.stem}.pdf", "page"]
    subprocess.run(picture, cwd=tex.parent, check=True, timeout=60)
    return matplotlib.image.imread(tex.parent / "page.png")[..., :3].mean(axis=-1) < 0.6


def test_blocks_are_named_nodes_and_wires_run_between_their_anchors(tmp_path):
    LOOP.draw(tmp_path / "loop.tikz")
    text = (tmp_path / "loop.tikz").read_text()
    assert set(re.findall(r"\] \((\w+)\) at", text)) == {*LOOP.blocks, "y"}
    assert r"\draw[scalar, ->] (error.east) -- (k.west);" in text
    wires = text.partition("% Wires")[2]
    assert len(re.findall(r"\\draw", wires)) == 5
    assert not re.search(r"[^+{]\(-?\d", wires), "a wire has an absolute position"
    assert "line width" not in text.partition(r"\useasboundingbox")[2]


@pytest.mark.parametrize("label", COMMANDING)
def test_a_label_cannot_bring_its_own_commands(label):
    tex = as_tex(labelled(label)) or ""
    harmless = {"text", "textbackslash", "textasciicircum"}
    assert set(re.findall(r"\\([A-Za-z]+)", tex)) <= harmless
    assert not re.search(r"\^\^|(?<!\\)[%#&]", tex)
    assert len(re.findall(r"(?<!\\)\{", tex)) == len(re.findall(r"(?<!\\)\}", tex))


@pytest.mark.parametrize(
    "label",
    ["$x''^2_a + y^*$", r"$\hat\theta_1^\top$", r"$\sqrt[3]{x^{a^b}}^2$", r"$\dot x_\alpha$"],
)
def test_usual_mathematics_reaches_latex_as_it_was_typed(label):
    assert as_tex(labelled(label)) == label


@needs_latex
def test_latex_draws_the_wires_and_blocks_where_the_svg_has_them(tmp_path):
    drawing = detector("gpebo", preset("paper")[0]).draw(
        tmp_path / "gpebo.tex", frames={"Fault": ["magnitude", "fault_fit"]}
    )
    ink, picture = compiled(tmp_path / "gpebo.tex"), Picture(drawing.svg())
    scale = 300 / 72
    assert ink.shape == pytest.approx((picture.height * scale, picture.width * scale), abs=3)
    points = [np.add(start, end) / 2 for _, start, end in picture.segments()]
    points += [point for block in picture.find("block") for point in block.points]
    for x, y in np.rint(np.array(points) * scale).astype(int):
        assert ink[y - 3 : y + 4, x - 3 : x + 4].any(), (x / scale, y / scale)


@needs_latex
def test_odd_names_units_and_labels_and_every_listed_command_compile(tmp_path):
    names = ["θ̂", "ξ₁", "rough θ̂ and ξ₁²", "Жук née", "电机 ω", "a<b&c%_^~\\"]
    labels = [*COMMANDING, *(f"$x \\{name} y$" for name in sorted(COMMANDS - WITH_ARGUMENT))]
    labels += LENIENT
    labels += [r"$\left(\dfrac{\hat{x}}{\sqrt{2}}\right) \operatorname{sgn} \boldsymbol{θ}$"]
    blocks = {"flux": Constant([1, 2], unit="Wb"), "square": Product("**")}
    blocks |= {name: Step() for name in (*names, *map(str, range(len(labels))))}
    diagram = Diagram(blocks, ["flux -> square.in1", "flux -> square.in2"])
    by_path = {str(k): label for k, label in enumerate(labels)}
    diagram.draw(tmp_path / "odd.tex", types=True, labels=by_path, against=LOOP, width=12)
    assert compiled(tmp_path / "odd.tex").any()
    text = (tmp_path / "odd.tex").read_text(encoding="utf-8")
    assert all(tex in text for tex in (r"$\hat{\theta}$", r"$\xi_{1}$", "Wb$^2$"))
