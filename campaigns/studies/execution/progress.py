"""How far a study has come, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool, done: int, total: int) -> Iterator[Callable[[], None]]:
    if not shown:
        yield lambda: None
        return
    from rich import progress as rich
    from rich.console import Console

    console = Console(stderr=True)
    columns = (rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn())
    live = console.is_terminal
    with rich.Progress(
        "Campaigns",
        *columns,
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not live,
    ) as bar:
        task = bar.add_task("", total=total, completed=done)

        def tick() -> None:
            bar.advance(task)
            state = bar.tasks[0]
            count = int(state.completed)
            # A log gets a line for each tenth, once the study has proved a long one.
            if not live and count * 10 % total < 10 and (state.elapsed or 0) > 10:
                console.print(f"{count} of {total} campaigns are done.")

        yield tick
