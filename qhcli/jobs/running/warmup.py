"""Setting up Numba and OpenCV for a run of jobs."""

from contextlib import AbstractContextManager

import cv2
from numba.core import event

from qhcli.api.messages import Say
from qhcli.runtime.threads import thread_count

_NOTICE = "compiling for this processor, which takes up to a minute; later runs start at once"


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self, say: Say) -> None:
        self._say = say
        self._is_told = False

    def on_start(self, _: object) -> None:
        if not self._is_told:
            self._is_told = True
            self._say("note", _NOTICE)

    def on_end(self, _: object) -> None:
        pass


def running_kernels(say: Say) -> AbstractContextManager[object]:
    """Within the block, the user is told if a kernel has to be compiled."""
    return event.install_listener("numba:compile", _Notice(say))  # type: ignore[no-any-return]


def share_cores(side_by_side: bool) -> None:
    """Set OpenCV up for one job at a time, or for small ones that each have a thread."""
    cv2.setNumThreads(1 if side_by_side else thread_count())
