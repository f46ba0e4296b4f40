import re
from pathlib import Path

from interturn import blocks


def test_every_exported_block_is_in_the_docs():
    pages = (Path(__file__).parents[2] / "docs").rglob("*.md")
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    exported = {name: getattr(blocks, name) for name in blocks.__all__}
    kinds = [n for n, kind in exported.items() if blocks.Block in getattr(kind, "__mro__", ())]
    assert "PMSM" in kinds
    assert [name for name in kinds if not re.search(rf"`{name}[`(]", text)] == []
