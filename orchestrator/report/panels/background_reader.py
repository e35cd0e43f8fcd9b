"""Reading in a thread, so that the server's event loop stays free."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Generic, TypeVar

from bokeh.document import Document, without_document_lock

from orchestrator.common.errors import CollocError

Content = TypeVar("Content")


def show_soon(document: Document, show: Callable[[], None]) -> None:
    """Change the document from a callback that holds no lock, unless the page has been closed."""
    with contextlib.suppress(RuntimeError, AttributeError):  # Bokeh has destroyed the document
        document.add_next_tick_callback(show)


class BackgroundReader(Generic[Content]):
    """Runs one read at a time, so that the requests of a dragged slider do not pile up.

    `prepare` takes the values of the controls, and returns the function that reads. `show` gets its
    result, and whether no newer request is waiting. `show_error` gets the message of an error.
    """

    def __init__(
        self,
        document: Document,
        prepare: Callable[[], Callable[[], Content]],
        show: Callable[[Content, bool], None],
        show_error: Callable[[str], None],
    ) -> None:
        self._document = document
        self._prepare, self._show, self._show_error = prepare, show, show_error
        self._is_wanted = self._is_reading = self._is_showing = False

    def request(self) -> None:
        if self._is_showing:  # `show` has changed a control, and not the user
            return
        self._is_wanted = True
        if self._is_reading:
            return
        read = self._prepare()
        self._is_reading, self._is_wanted = True, False

        async def read_and_show() -> None:
            contents, problem = [], "This cannot be drawn. The server's log says why."
            try:
                contents, problem = [await asyncio.to_thread(read)], ""
            except (CollocError, OSError) as error:
                problem = f"This cannot be read at the moment: {error}"
            finally:  # also after a fault in colloc, so that the controls go on working
                show_soon(self._document, lambda: self._finish(contents, problem))

        self._document.add_next_tick_callback(without_document_lock(read_and_show))

    def _finish(self, contents: list[Content], problem: str) -> None:
        self._is_reading, self._is_showing = False, True
        self._document.hold("combine")
        try:
            self._show_error(problem)
            for content in contents:
                self._show(content, not self._is_wanted)
        finally:
            self._document.unhold()
            self._is_showing = False
        if self._is_wanted:
            self.request()
