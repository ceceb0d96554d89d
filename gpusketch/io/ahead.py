"""Reading a file on another thread, while the last batch is being sketched."""

import contextvars
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def one_ahead(items: Generator[Item, None, None]) -> Iterator[Item]:
    """The same items, and any error in its place. Not for a pipe: closing waits for the item that is being made."""
    context = contextvars.copy_context()  # for progress, and the wording of errors

    def next_item() -> Item | None:
        return context.run(lambda: next(items, None))

    try:
        with ThreadPoolExecutor(1) as reader:
            following = reader.submit(next_item)
            while (item := following.result()) is not None:
                following = reader.submit(next_item)
                yield item
    finally:
        items.close()
