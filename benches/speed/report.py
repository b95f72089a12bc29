"""The rows as Markdown tables and as a picture."""

from __future__ import annotations

from pathlib import Path

from .measure import Row


def figure(value: float) -> str:
    """Three significant digits, and no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def duration(seconds: float) -> str:
    units = [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")]
    size, unit = next(pair for pair in units if seconds >= pair[0])
    return f"{figure(seconds / (size or 1e-9))} {unit}"


def ratio(row: Row) -> float:
    return (row.get("before") or min(row["peers"].values())) / row["ours"]


def is_met(row: Row) -> bool:
    if row["table"] != "bound":
        return row["target"] is None or ratio(row) >= row["target"]
    return row.get("at_least", row["value"]) <= row["value"] <= row.get("at_most", row["value"])


def against_target(row: Row) -> str:
    """For the terminal: the manual gives only the figures."""
    target = row.get("target") or row.get("at_least", row.get("at_most"))
    return "" if target is None else f"target {figure(target)}{'' if is_met(row) else ', MISSED'}"


def cells(row: Row) -> dict[str, str]:
    """The row by column. Rows with the same columns share a table."""
    if row["table"] == "bound":
        note = f" ({row['note']})" if row["note"] else ""
        return {
            "Cost and scale": row["case"],
            "Measured": f"{figure(row['value'])}{row['unit']}{note}",
        }
    if row["table"] == "release":
        own = {"Learned surrogates": row["case"], "quasigrid": duration(row["ours"])}
        if "before" not in row:
            return own
        return own | {
            "The last release": duration(row["before"]),
            "Ratio": f"**{figure(ratio(row))}×**",
            "Least and most": " to ".join(f"{figure(gain)}×" for gain in row["range"]),
        }
    ours, peers = duration(row["ours"]), {peer: duration(t) for peer, t in row["peers"].items()}
    outcome = {"Ratio": f"**{figure(ratio(row))}×**"}
    if "rate" not in row:
        return {"Other work": row["case"], "quasigrid": ours, **peers, **outcome}
    return {
        "Batches, per point": row["case"],
        "Terms": f"{row['terms']:,}",
        "quasigrid": ours,
        "Share of peak": f"{row['rate'] / row['peak']:.0%}",
        **{peer: peers.get(peer, "") for peer in ("Tasmanian", "smolyax")},
        **outcome,
    }


def for_the_manual(rows: list[Row]) -> list[Row]:
    """Without what compares with a release."""
    return [
        {key: own for key, own in row.items() if key != "before"}
        for row in rows
        if not row.get("is_history")
    ]


def markdown(rows: list[Row], machine: str) -> str:
    tables: dict[tuple[str, ...], list[str]] = {}
    for row in sorted(rows, key=lambda row: (row["table"] == "bound", "rate" not in row)):
        line = cells(row)
        header = [f"| {' | '.join(line)} |", "|---" + "|--:" * (len(line) - 1) + "|"]
        tables.setdefault(tuple(line), header).append(f"| {' | '.join(line.values())} |")
    if peaks := [row["peak"] for row in rows if "peak" in row]:
        machine += f"\nOne core's peak is {figure(max(peaks) / 1e9)} G multiply-adds a second."
    return "\n\n".join([machine, *map("\n".join, tables.values())])


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [row for row in rows if "rate" in row][::-1]
    picture = Figure(figsize=(8.5, 4.4), layout="constrained")
    axes = picture.subplots()
    peak = max(row["peak"] for row in rows) / 1e9
    axes.axvline(peak, color="0.3", linestyle="--", linewidth=1, label="the core's peak")
    for name, marker, color in (
        ("quasigrid", "o", "#0b6fb8"),
        ("Tasmanian", "s", "#d9730d"),
        ("smolyax", "^", "#5d8a3a"),
    ):
        times = [{"quasigrid": row["ours"], **row["peers"]}.get(name, float("nan")) for row in rows]
        rates = [row["rate"] * row["ours"] / t / 1e9 for row, t in zip(rows, times, strict=True)]
        axes.plot(rates, range(len(rows)), marker, color=color, markersize=7, label=name)
    for height, row in enumerate(rows):
        axes.text(1.3 * peak, height, f"{figure(ratio(row))}×", va="center", weight="bold")
    axes.set_yticks(range(len(rows)), [row["case"] for row in rows])
    axes.set(xscale="log", xlabel="10⁹ terms × outputs per second, on one core")
    axes.set_xlim(right=6 * peak)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    picture.legend(loc="outside upper right", ncols=4, frameon=False)
    picture.savefig(path, dpi=110, metadata={"Software": None})
