"""Markdown, printed row by row so that a long section shows its progress."""

import math

MISSING = "n/a"


def paragraph(text: str) -> None:
    print(f"\n{text}")


def table(*columns: str) -> None:
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |")


def targets() -> None:
    table("Target", "Measured", "Result")


def target(claim: str, measured: str, *, met: bool) -> None:
    row(claim, measured, "met" if met else "**missed**")


def speedup_target(claim: str, speedup: float, least: float) -> None:
    target(f"{claim}: at least {ratio(least)}", ratio(speedup), met=speedup >= least)


def _figure(value: float, unit: str) -> str:
    if math.isnan(value):
        return MISSING
    return (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit


def duration(seconds: float) -> str:
    return _figure(seconds * 1e3, " ms") if seconds < 1 else _figure(seconds, " s")


def memory(megabytes: float) -> str:
    return _figure(megabytes, " MB")


def ratio(value: float) -> str:
    return _figure(value, "\N{MULTIPLICATION SIGN}")


def count(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:,.0f}"


def number(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.7g}"


def interval(lower: float, upper: float) -> str:
    return f"[{number(lower)}, {number(upper)}]"
