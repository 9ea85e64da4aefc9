"""Large jobs in turn, with the next one reading and the last one writing while one works.

Codecs mostly use one core, so the others would wait for them. A job works from its first stage that
is not `Phase.READING` until it reports `Phase.WRITING`.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from qhcli.runtime.progress import Phase, Progress
from qhcli.runtime.threads import Item, Result

_PHASES = 3


def overlapped(run: Callable[[Item, Progress], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`. Only one job works at a time, so that only one needs its working memory."""

    def take_turn(item: Item, may_work: Event, working: Event, worked: Event) -> Result:
        def watch(stage: str, fraction: float) -> None:
            if stage is not Phase.READING:
                may_work.wait()
                working.set()
            if stage is Phase.WRITING:
                worked.set()

        try:
            return run(item, watch)
        finally:
            watch(Phase.WRITING, 1)

    pending: deque[Future[Result]] = deque()
    may_work = Event()
    may_work.set()
    with ThreadPoolExecutor(_PHASES) as pool:
        for item in items:
            working = Event()
            worked = Event()
            pending.append(pool.submit(take_turn, item, may_work, working, worked))
            may_work = worked
            while pending and (pending[0].done() or len(pending) == _PHASES):
                yield pending.popleft().result()
            working.wait()
        yield from (each.result() for each in pending)
