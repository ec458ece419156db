"""A progress display on standard error, which leaves nothing behind."""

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
    said = set()

    def show(stage: str, done: float | None) -> None:
        key = stage.rstrip("0123456789 "), None if done is None else int(4 * done)
        if key not in said:
            said.add(key)
            write(stage + ("\n" if done is None else f": {done:.0%}\n"))

    return show
