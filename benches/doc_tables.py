"""Writing measured tables into the manual."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "measurements.md"


def markdown(header, rows, labels):
    """A table whose first `labels` columns are text and the rest numbers."""
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, rule, *rows])


def rewrite(page, name, table):
    """Replaces what stands between `<!-- name -->` and `<!-- end -->`."""
    pattern = re.compile(f"(<!-- {re.escape(name)} -->).*?(<!-- end -->)", re.DOTALL)
    old = page.read_text(encoding="utf-8")
    text, count = pattern.subn(lambda marks: f"{marks[1]}\n\n{table}\n\n{marks[2]}", old)
    if count != 1:
        raise ValueError(f"{page} must have one place for the table {name!r}, but has {count}")
    page.write_text(text, encoding="utf-8")
    print(f"\n{name}\n{table}", flush=True)
