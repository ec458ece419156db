"""What the user is told along the way."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby


@dataclass
class Remarks:
    """Notes say how things were understood. Warnings bear on whether to trust the result."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def spans(numbers: Iterable[int]) -> str:
    """Years or ages in brief: 1978-1979, 1998."""
    ordered = sorted({int(number) for number in numbers})
    runs = [list(run) for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
    ends = [(run[0][1], run[-1][1]) for run in runs]
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ends)


def listing(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more
