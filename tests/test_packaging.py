"""What is installed is all that the project holds."""

import re
import tomllib
from pathlib import Path

import interturn

ROOT = Path(__file__).parent.parent


def test_every_package_is_listed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"][
        "setuptools"
    ]
    found = {
        ".".join([package, *init.relative_to(ROOT / folder).parts[:-1]])
        for package, folder in settings["package-dir"].items()
        for init in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(settings["packages"])


def test_every_public_name_loads_and_is_known_to_type_checkers():
    source = (ROOT / "workbench" / "__init__.py").read_text(encoding="utf-8")
    assert sorted(re.findall(r"import (\w+) as \1", source)) == interturn.__all__
    assert [getattr(interturn, name).__name__ for name in interturn.__all__] == interturn.__all__
