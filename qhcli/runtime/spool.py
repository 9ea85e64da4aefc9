"""A list that overflows to the disk, so that a long stack takes no more memory."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from tempfile import TemporaryFile
from threading import Lock
from typing import BinaryIO, Generic, TypeVar
from weakref import finalize

Item = TypeVar("Item")

_HELD = 32


class Spool(Generic[Item]):
    """Numbered items, in the order in which they came. All but the first few lie in a nameless
    temporary file, if there is room; so an item that is changed must be put back."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._held: dict[int, Item] = {}
        self._places: dict[int, int] = {}
        self._lock = Lock()
        for item in items:
            self.append(item)

    def append(self, item: Item) -> None:
        self[len(self)] = item

    def __setitem__(self, number: int, item: Item) -> None:
        with self._lock:
            self._places[number] = -1
            if number not in self._held and len(self._held) >= _HELD:
                with suppress(OSError):
                    data, place = pickle.dumps(item), self._file.seek(0, 2)
                    if self._file.write(data) == len(data):
                        self._places[number] = place
                        return
            self._held[number] = item

    def __getitem__(self, number: int) -> Item:
        with self._lock:
            if number in self._held:
                return self._held[number]
            self._file.seek(self._places[number])
            item: Item = pickle.load(self._file)
            return item

    def __contains__(self, number: int) -> bool:
        return number in self._places

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, list(self._places))

    @cached_property
    def _file(self) -> BinaryIO:
        file = TemporaryFile(buffering=0)  # noqa: SIM115 (closed with the spool)
        finalize(self, file.close)
        return file
