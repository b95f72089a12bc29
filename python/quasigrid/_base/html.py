"""Tables for notebooks."""


def html_table(rows: dict[str, str]) -> str:
    from html import escape

    left = 'style="text-align: left"'
    cells = (f"<th {left}>{escape(key)}</th><td {left}>{escape(rows[key])}</td>" for key in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
