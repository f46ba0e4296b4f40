"""A progress bar, for a terminal or a notebook."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from .markup import tag

QUIET_SECONDS = 1.0
# A notebook's server drops output that comes too fast.
REDRAW_SECONDS = 0.1

Show = Callable[[int], None]


@contextlib.contextmanager
def progress_bar(title: str, total: int, wanted: bool | None) -> Iterator[Show]:
    """Yield a function to tell how much is done. Unasked, the bar shows only if someone waits."""
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    show_from = time.perf_counter() + (0.0 if wanted else QUIET_SECONDS)
    bar = None

    def show(done: int) -> None:
        nonlocal bar
        if not bar and (watched if wanted is None else wanted) and time.perf_counter() >= show_from:
            kind = _in_notebook if in_notebook else _in_terminal
            bar = stack.enter_context(kind(title, total, done, stays=bool(wanted)))
        elif bar:
            bar(done)

    with contextlib.ExitStack() as stack:
        yield show


@contextlib.contextmanager
def _in_terminal(title: str, total: int, done: int, stays: bool) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=not stays, redirect_stdout=False)
    task = bar.add_task(title, total=total, completed=done)
    with bar:
        yield lambda done: bar.update(task, completed=done)


@contextlib.contextmanager
def _in_notebook(title: str, total: int, done: int, stays: bool) -> Iterator[Show]:
    """Redraw one plain output. Rich's bar would need ipywidgets."""
    drawn = time.perf_counter()

    def picture() -> dict[str, str]:
        share = f"{100 * done // total} %"
        bar = tag("progress", value=str(done), max=str(total))
        return {
            "text/html": tag("div", f"{title} ", bar, f" {share}"),
            "text/plain": f"{title} {share}",
        }

    def show(count: int) -> None:
        nonlocal done, drawn
        done = count
        if time.perf_counter() - drawn >= REDRAW_SECONDS:
            output.update(picture(), raw=True)
            drawn = time.perf_counter()

    output = sys.modules["IPython"].display.display(picture(), raw=True, display_id=True)
    try:
        yield show
    finally:
        output.update(picture() if stays else dict.fromkeys(picture(), ""), raw=True)
