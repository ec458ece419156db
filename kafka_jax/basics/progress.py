"""A progress display on standard error, which leaves nothing behind."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Is told what is under way, and the share that is done if that is known.
Progress = Callable[[str, float | None], None]


def silent(stage: str, done: float | None) -> None:
    """Progress that nobody watches."""


@contextmanager
def progress_display(shown: bool | None) -> Iterator[Progress]:
    """A bar in a terminal. Elsewhere, a line at each quarter if `shown`, and otherwise nothing."""
    if shown is False:
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter or not console.is_terminal:
        yield _lines(console.file.write) if shown or console.is_jupyter else silent
        return
    columns = (
        bars.SpinnerColumn("line"),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True) as display:
        tasks = {
            False: display.add_task("Starting", total=None),
            True: display.add_task("", total=1, visible=False),
        }

        def show(stage: str, done: float | None) -> None:
            for measured, task in tasks.items():
                visible = measured == (done is not None)
                display.update(task, description=stage, completed=done or 0, visible=visible)

        yield show


def _lines(write: Callable[[str], object]) -> Progress:
    said: set[tuple[str, int | None]] = set()
    began: dict[str, tuple[float, float]] = {}

    def show(stage: str, done: float | None) -> None:
        key = stage.rstrip("0123456789 "), None if done is None else int(4 * done)
        if done is None:
            text = stage
        else:
            since, first = began.setdefault(stage, (time.monotonic(), done))
            text = f"{stage}: {done:.0%}"
            if first < done < 1:
                text += (
                    f", about {(time.monotonic() - since) * (1 - done) / (done - first):.0f} s left"
                )
        if key not in said:
            said.add(key)
            write(text + "\n")

    return show
