"""Stores that overflow to the disk, so that long stacks and large frames take little memory."""

import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from tempfile import TemporaryFile
from threading import Lock
from typing import BinaryIO, Generic, TypeVar
from weakref import finalize

import numpy as np

from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map, release_memory

Item = TypeVar("Item")

_HELD = 32
_HELD_BYTES = 450_000_000
_FILES = 16  # a file takes one writer at a time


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
        return _temporary_file(self)


class Scratch:
    """Lists of arrays that are changed again and again, each by one thread at a time.

    The first few hundred megabytes stay in memory. The rest lie in nameless temporary files, if
    there is room.
    """

    def __init__(self) -> None:
        self._held: dict[Hashable, list[Array]] = {}
        self._stored: dict[Hashable, tuple[int, int, list[tuple[tuple[int, ...], str]]]] = {}
        """The number of the file, the place in it, and each array's shape and type."""
        self._files: dict[int, BinaryIO] = {}
        self._locks, self._lock, self._bytes = [Lock() for _ in range(_FILES)], Lock(), 0

    @contextmanager
    def opened(self, key: Hashable, make: Callable[[], list[Array]]) -> Iterator[list[Array]]:
        """The contiguous arrays of this `key`, as the last block left them; at first, `make()`."""
        if key in self._held:
            yield self._held[key]
            return
        arrays = self._read(key) if key in self._stored else make()
        yield arrays
        if key not in self._stored:
            with self._lock:
                self._bytes += sum(each.nbytes for each in arrays)
        with suppress(OSError):
            if self._bytes > _HELD_BYTES:
                return self._write(key, arrays)
        self._held[key] = arrays

    def make_room(self) -> None:
        """If some arrays have had to go to the disk, send the rest after them."""

        def send(key: Hashable) -> None:
            with suppress(OSError):
                self._write(key, self._held[key])
                del self._held[key]

        if self._stored:
            list(parallel_map(send, list(self._held)))
            release_memory()

    def _read(self, key: Hashable) -> list[Array]:
        number, place, layouts = self._stored[key]
        arrays, file = [np.empty(*layout) for layout in layouts], self._files[number]
        with self._locks[number]:
            file.seek(place)
            if any(file.readinto(x) != x.nbytes for x in arrays):  # type: ignore[attr-defined]
                raise OSError("a temporary file was cut short")
        return arrays

    def _write(self, key: Hashable, arrays: list[Array]) -> None:
        number, place, _ = self._stored.get(key, (hash(key) % _FILES, None, None))
        with self._locks[number]:
            if number not in self._files:
                self._files[number] = _temporary_file(self)
            file = self._files[number]
            place = file.seek(0, 2) if place is None else file.seek(place)
            if any(file.write(each.data) != each.nbytes for each in arrays):
                raise OSError("the disk is full")
        self._stored[key] = number, place, [(each.shape, each.dtype.str) for each in arrays]


def _temporary_file(owner: object) -> BinaryIO:
    file = TemporaryFile(buffering=0)  # noqa: SIM115 (closed with its owner)
    finalize(owner, file.close)
    return file
