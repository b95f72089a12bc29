"""How the benchmarks write their tables into the manual."""

import pytest

from doc_tables import rewrite


def test_a_table_is_rewritten_in_place(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- x -->\n<!-- end -->\nb\n<!-- y -->\nkept\n<!-- end -->\n")
    for table in ("old", "new"):
        rewrite(page, "x", table)
    assert page.read_text() == (
        "a\n<!-- x -->\n\nnew\n\n<!-- end -->\nb\n<!-- y -->\nkept\n<!-- end -->\n"
    )
    with pytest.raises(ValueError, match="'z'"):
        rewrite(page, "z", "")
