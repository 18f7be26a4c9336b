"""Long work, in processes of its own: the server stays free, and the work can be stopped."""

import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
import time
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from skalt._exceptions import unforeseen
from skalt.app.views import Problem

_MOST_WORKERS, _KEPT_WARM = 3, 2
_MOST_TASKS, _MOST_BYTES = 60, 200_000_000  # of those that are kept once they have ended

STOPPED = Problem("The work was stopped. Nothing that you entered is lost.")
_DIED = Problem("The work ended with no answer, perhaps for want of memory. Try a smaller job.")


@dataclass(eq=False)
class Task:
    """A call of one of the functions in ``work``. Tasks of one ``subject`` do best in one worker."""

    key: str
    call: tuple[Any, ...]
    subject: str
    started: float = field(default_factory=time.monotonic)
    ended: threading.Event = field(default_factory=threading.Event)
    worker: "_Worker | None" = None
    progress: tuple[str, int, int] | None = None
    value: Any = None
    size: int = 0


class Workers:
    """Runs each task once, and keeps the latest values. Its workers write only in ``folder``."""

    def __init__(self, folder: str) -> None:
        self._folder, self._lock, self._is_closed = folder, threading.RLock(), False
        self._tasks: OrderedDict[str, Task] = OrderedDict()
        self._idle = [_Worker(folder) for _ in range(_KEPT_WARM)]
        self._threads = ThreadPoolExecutor(_MOST_WORKERS)

    def start(self, key: str, subject: str, *call: Any) -> Task:
        """The task with this key, which is started unless it is known."""
        with self._lock:
            if key not in self._tasks:
                self._tasks[key] = Task(key, call, subject)
                self._threads.submit(self._do, self._tasks[key])
            self._tasks.move_to_end(key)
            return self._tasks[key]

    def find(self, key: str) -> Task | None:
        return self._tasks.get(key)

    def forget(self, task: Task) -> None:
        with self._lock:
            self._tasks.pop(task.key, None)

    def stop(self, task: Task) -> None:
        with self._lock:
            if task.worker is not None:
                task.worker.kill()
            self._end(task, STOPPED, 0)

    def stop_all_but(self, kept: Task | None) -> None:
        with self._lock:
            for task in [one for one in self._tasks.values() if one is not kept]:
                self.stop(task)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self.stop_all_but(None)
            for worker in self._idle:
                worker.kill()
        self._threads.shutdown(cancel_futures=True)

    def _do(self, task: Task) -> None:
        with self._lock:
            if task.ended.is_set():
                return
            self._idle = [one for one in self._idle if one.is_alive] or [_Worker(self._folder)]
            worker = max(self._idle, key=lambda one: one.subject == task.subject)
            self._idle.remove(worker)
            task.worker = worker
        try:
            value, size = worker.do(task)
        except (EOFError, OSError):
            worker.kill()
            value, size = _DIED, 0
        with self._lock:
            self._end(task, value, size)
            if not self._is_closed:
                self._idle.append(worker if worker.is_alive else _Worker(self._folder))

    def _end(self, task: Task, value: Any, size: int) -> None:
        if task.ended.is_set():
            return
        task.value, task.size, task.worker = value, size, None
        task.ended.set()
        ended = [one for one in self._tasks.values() if one.ended.is_set() and one is not task]
        while len(ended) >= _MOST_TASKS or (
            ended and size + sum(one.size for one in ended) > _MOST_BYTES
        ):
            del self._tasks[ended.pop(0).key]


class _Worker:
    """A process that does one piece of work at a time."""

    def __init__(self, folder: str) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, folder), daemon=True)
        self._process.start()
        theirs.close()
        self.subject = ""

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def do(self, task: Task) -> tuple[Any, int]:
        """The task's value, and its size."""
        self.subject = task.subject
        self._pipe.send(task.call)
        while True:
            is_value, content = pickle.loads(message := self._pipe.recv_bytes())
            if is_value:
                return content, len(message)
            task.progress = content

    def kill(self) -> None:
        """With any process that it has started."""
        if hasattr(os, "killpg") and self._process.pid and self.is_alive:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()


def _serve(pipe: Any, folder: str) -> None:
    """A worker's whole life. It ends when the server's end of the pipe closes."""
    if hasattr(os, "setsid"):
        os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = os.environ["TMPDIR"] = folder
    work = import_module("skalt.app.work")
    work.warm_up()
    import_module("skalt.analysis.parallel").ON_PROGRESS.set(lambda *told: pipe.send((False, told)))
    with suppress(EOFError, OSError):
        while True:
            name, *arguments = pipe.recv()
            try:
                value = getattr(work, name)(*arguments)
            except Exception as error:
                value = Problem(unforeseen(error))
            pipe.send((True, value))
