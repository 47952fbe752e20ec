"""Figures as Markdown, a row at a time."""


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
          + " |", flush=True)


def heading(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def megabytes(count: int) -> str:
    return f"{count / 2 ** 20:.1f} MB"


def kilobytes(count: int) -> str:
    return f"{count / 2 ** 10:,.1f} KB"
