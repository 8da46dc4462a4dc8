"""The progress bar."""

from typing import Any


def progress_bar(total: int, title: str, unit: str, shown: bool | None, done: int = 0) -> Any:
    """A bar with the time left, on standard error. With `shown` None, only on a terminal."""
    from tqdm import tqdm

    hidden = None if shown is None else not shown
    return tqdm(total=total, initial=done, desc=title, unit=unit, disable=hidden, leave=False)
