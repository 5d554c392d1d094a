"""What the benchmarks share: Markdown tables."""


def table(title, header, rows):
    """Print rows as they come. Cells are separated by " | "."""
    print(f"\n### {title}\n\n| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print(f"| {row} |", flush=True)
