"""A progress bar with a Cancel button, for work that runs off the main thread."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import cache
from typing import Any

from magicgui.widgets import Container, Label, ProgressBar, PushButton
from napari.utils.notifications import notification_manager, show_error, show_warning
from qtpy.QtCore import QTimer
from superqt.utils import create_worker

from qhcli.runtime.progress import Progress

_REFRESH = 100  # milliseconds


class Runner(Container):
    """Runs one piece of work at a time, and disables `buttons` meanwhile."""

    def __init__(self, buttons: list[PushButton]) -> None:
        self.stage, self.bar = Label(), ProgressBar(max=100)
        self.cancel = PushButton(text="Cancel", enabled=False)
        super().__init__(widgets=[*buttons, self.bar, self.stage, self.cancel], labels=False)
        self.margins = 0, 0, 0, 0
        self._buttons, self._reached = buttons, ("", 0.0)
        self._timer = QTimer(self.native, interval=_REFRESH)
        self._timer.timeout.connect(self._show_progress)

    def start(self, work: Callable[[Progress], Any], finish: Callable[[Any], object]) -> None:
        """Call `work` in another thread, and then `finish` with its result in this one."""

        def progress(stage: str, fraction: float) -> None:
            if worker.abort_requested:
                raise CancelledError
            self._reached = stage, fraction

        def attempt() -> Any:
            try:
                return work(progress)
            except CancelledError:
                return None
            except (ValueError, MemoryError) as error:  # the user's to mend, so no traceback
                return str(error) or "there is not enough memory"

        def returned(result: Any) -> None:
            if isinstance(result, str):
                show_error(f"qhosvd: {result}")
            elif not worker.abort_requested:
                finish(result)

        warn_once = cache(show_warning)  # each plane of a layer may give the same warning
        worker = create_worker(attempt, _start_thread=False, _ignore_errors=True)
        worker.returned.connect(returned)
        worker.warned.connect(lambda warning: warn_once(f"qhosvd: {warning[0]}"))
        worker.errored.connect(
            lambda error: notification_manager.receive_error(
                type(error), error, error.__traceback__
            )
        )
        worker.finished.connect(self._rest)
        self.cancel.clicked.disconnect()
        self.cancel.clicked.connect(lambda: worker.quit())
        self.native.destroyed.connect(worker.quit)
        self._set_busy(True)
        self._timer.start()
        worker.start()

    def _show_progress(self) -> None:
        stage, fraction = self._reached
        self.stage.value, self.bar.value = stage, round(100 * fraction)

    def _rest(self) -> None:
        self._timer.stop()
        self._reached = "", 0.0
        self._show_progress()
        self._set_busy(False)

    def _set_busy(self, busy: bool) -> None:
        self.cancel.enabled = busy
        for button in self._buttons:
            button.enabled = not busy
