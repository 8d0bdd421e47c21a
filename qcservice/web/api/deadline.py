"""Asking a database that may never answer."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")


class DeadlineRunner:
    """One job at a time, in a thread of its own: the server's may all be waiting for the database,
    and jobs that hang must not pile up."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    async def run(self, job: Callable[[], T], seconds: float) -> T:
        """Return the job's result from another thread, or raise TimeoutError after `seconds`."""
        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        outcome: Future[T] = Future()

        def work() -> None:
            try:
                outcome.set_result(job())
            except Exception as error:
                outcome.set_exception(error)
            finally:
                with suppress(RuntimeError):  # the server has stopped meanwhile
                    loop.call_soon_threadsafe(self._lock.release)
                    loop.call_soon_threadsafe(ended.set)

        async with asyncio.timeout(seconds):
            await self._lock.acquire()
            try:
                threading.Thread(target=work, name="errand", daemon=True).start()
            except RuntimeError:
                self._lock.release()
                raise
            await ended.wait()
        return outcome.result()
