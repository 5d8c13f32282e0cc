"""Progress bars, drawn on standard error."""

import threading


class Progress:
    """A bar over `total` units of work that any thread may advance. Quick work draws nothing."""

    def __init__(self, shown: bool, description: str, total: float = 1.0) -> None:
        self.shown, self._bar = shown, None
        self._lock = threading.Lock()
        if shown:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=total, desc=description, bar_format=layout, delay=1, leave=False)

    def advance(self, amount: float) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(max(0, min(amount, self._bar.total - self._bar.n)))

    def reach(self, amount: float) -> None:
        if self._bar is not None:
            self.advance(amount - self._bar.n)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
