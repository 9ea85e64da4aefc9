"""A store that overflows to the disk, so that long stacks and large frames take little memory."""

import pickle
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from os import SEEK_END
from tempfile import TemporaryFile
from threading import Lock
from typing import BinaryIO, Generic, TypeVar
from weakref import finalize

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """Items by key, in the order in which they came. Any thread may use it.

    The first `held` items stay in memory. The rest lie in a nameless temporary file, if there is
    room for it, so an item that is changed must be put back.
    """

    def __init__(self, items: Iterable[Item] = (), held: int = 32) -> None:
        self._most_held = held
        self._held: dict[Hashable, Item] = {}
        self._places: dict[Hashable, tuple[int, int]] = {}
        """The start and the length of each item's place in the file; 0 and 0 if it has none."""
        self._lock = Lock()
        for item in items:
            self.append(item)

    def append(self, item: Item) -> None:
        self[len(self)] = item

    def __setitem__(self, key: Hashable, item: Item) -> None:
        with self._lock:
            self._places.setdefault(key, (0, 0))
            if key in self._held or len(self._held) < self._most_held or not self._write(key, item):
                self._held[key] = item

    def __getitem__(self, key: Hashable) -> Item:
        with self._lock:
            if key in self._held:
                return self._held[key]
            self._file.seek(self._places[key][0])
            item: Item = pickle.load(self._file)
            return item

    def __contains__(self, key: Hashable) -> bool:
        return key in self._places

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, list(self._places))

    def _write(self, key: Hashable, item: Item) -> bool:
        """Write an item, over its old self if it fits there. Returns whether there was room."""
        data = pickle.dumps(item, protocol=5)
        start, length = self._places[key]
        with suppress(OSError):
            if len(data) > length:
                start = self._file.seek(0, SEEK_END)
            self._file.seek(start)
            if self._file.write(data) == len(data):
                self._places[key] = start, max(length, len(data))
                return True
        return False

    @cached_property
    def _file(self) -> BinaryIO:
        file = TemporaryFile(buffering=0)  # noqa: SIM115 (closed with the spool)
        finalize(self, file.close)
        return file
