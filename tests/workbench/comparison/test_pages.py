import re
import runpy
from pathlib import Path

import pytest

from interturn import Comparison

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("comparison.md", r"conductance +\S+ +0/2 +0/1 .* 1/1"),
        ("realistic-drive.md", r"Onset at 0\.305 s, alarm at 0\.3[01]\d s"),
    ],
)
def test_a_pages_code_runs(page, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert re.search(printed, capsys.readouterr().out)


def test_the_examples_detector_sizes_a_fault_despite_wrong_parameters(monkeypatch):
    monkeypatch.setattr(Comparison, "save", lambda *_: None)  # the report has its own test
    result = runpy.run_path(str(ROOT / "examples" / "compare_detectors.py"))["result"]
    errors = [result.row(name, "realistic").amplitude_error for name in ("high-pass", "open-loop")]
    assert errors[0] < 0.1 < errors[1]
