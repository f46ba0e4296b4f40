"""Each layer imports only from those below it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["blocks", "diagrams", "solvers"]


def imported_by(path):
    package = ["interturn", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            module = base + (node.module.split(".") if node.module else [])
            yield from ([*module, alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_below(layer):
    allowed = [[name] for name in LAYERS[: LAYERS.index(layer) + 1]]
    ours = [
        (path.name, name)
        for path in (ROOT / layer).rglob("*.py")
        for name in imported_by(path)
        if name[0] == "interturn"
    ]
    assert ours
    assert [(file, name) for file, name in ours if name[1:2] not in allowed] == []


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import interturn.cli", {"numpy"}),
        ("from interturn import simulate", {"control", "llvmlite", "matplotlib", "pandas", "pint"}),
    ],
)
def test_heavy_libraries_load_only_when_used(code, unwanted, tmp_path):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=tmp_path
    ).stdout.split()
    assert not unwanted.intersection(loaded)
