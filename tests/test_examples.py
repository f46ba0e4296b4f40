"""The examples and the docs' code run as written, and say what they claim."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

from interturn.cli import main

ROOT = Path(__file__).parent.parent
PRINTS = {
    "first_loop.py": r"loop: overshoot .* 1\.000\ndelayed: .* (0\.99.|1\.00.)",
    # 5 ohm at 5.18 A peak is 67 W, through 2 K/W, after 4.9 of its time constants.
    "custom_block.py": r"is 13[2-4] K hotter",
    "rewired_observer.py": r"plain: RMS error 0\.2.. A\nfiltered: RMS error 0\.0.. A",
    "variant.py": r"drive.* 1\.382. A.*\ngpebo.* 1\.382. A.*\nvariant.* 1\.37.. A",
    "monte_carlo.py": r"worst [23]\.\d\d A",
}


@pytest.mark.parametrize("name", PRINTS)
def test_an_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(PRINTS[name], capsys.readouterr().out)


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", "0.5"),
        ("docs/blocks.md", "(1001, 2) A"),
        ("docs/rivals.md", "1.38"),
        ("docs/conductance.md", " c\n"),
        ("docs/detecting.md", "True 0.31"),
        ("docs/guide.md", "Did you mean 'plant'"),
        ("docs/sweeps.md", "peak"),
        ("docs/method.md", "1 0.2"),
    ],
)
def test_a_pages_code_runs(page, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    text = (ROOT / page).read_text(encoding="utf-8")
    script = tmp_path / "page.py"
    script.write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), encoding="utf-8"
    )
    runpy.run_path(str(script), run_name="__main__")
    assert printed in capsys.readouterr().out


def test_the_help_gives_each_commands_whole_summary(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    commands = " ".join(capsys.readouterr().out.partition("Commands:")[2].split())
    assert "from ideal to realistic." in commands
    assert "..." not in commands


def test_links_between_pages_lead_somewhere():
    broken = [
        (page.name, target)
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
        for target in re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []
