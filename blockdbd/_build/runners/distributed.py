"""Run a stage's tasks on the workers of a `distributed.Client`."""

import logging
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from typing import Any

from dask.delayed import Delayed

from blockdbd._build.plan import Plan, forget_shared_results
from blockdbd._build.runners.allocator import reuse_freed_memory
from blockdbd._errors import ResumableError, listing
from blockdbd._frames.sources import files
from blockdbd._frames.sources.clouds import cloud_of
from blockdbd._locations import is_url, redact

_log = logging.getLogger("blockdbd")
#: A function of the standard library can ask this where blockdbd is not installed.
_OUR_VERSION = pkgutil.resolve_name, "blockdbd:__version__"
_SOURCES_CHECKED = 20


class Workers:
    shares_memory = False

    def __init__(self, client: Any) -> None:
        self._client = client

    def prepare(self, plan: Plan) -> None:
        client, location = self._client, plan.staging.storage.location
        try:
            versions = {"the scheduler": client.run_on_scheduler(*_OUR_VERSION)}
        except ImportError:
            versions = {"the scheduler": None}
        if not client.nthreads():
            _log.info("Waiting for the cluster's first worker.")
            client.submit(int, pure=False).result()  # A task, so that an adaptive cluster grows.
        versions |= client.run(*_OUR_VERSION, on_error="return")
        versions = _of_the_living(versions)
        if lacking := [name for name, found in versions.items() if found != version("blockdbd")]:
            raise ResumableError(
                f"blockdbd {version('blockdbd')} is not installed on {listing(lacking)}. "
                "Install that version on the scheduler and on every worker."
            )
        sources = [each for each in plan.provenance.sources if _can_be_looked_for(each)]
        checks: dict[str, tuple[Any, ...]] = {
            f"the source {source}": (files.exists, source) for source in sources[:_SOURCES_CHECKED]
        }
        for what, check in (
            checks | {f"the store {location}": (plan.staging.holds_claim,)}
        ).items():
            answers = _of_the_living(client.run(*check, on_error="return"))
            if blind := [worker for worker, answer in answers.items() if answer is not True]:
                raise ResumableError(
                    f"The workers at {listing(blind, 3)} cannot see {what}. Keep the source and "
                    "the store where every worker finds them under the same name, as on a shared "
                    "disk, or in S3 with credentials on each worker."
                )
        client.run(forget_shared_results, on_error="ignore")

    def run(self, plan: Plan, tasks: list[Delayed], advance: Callable[[], None]) -> None:
        from distributed import KilledWorker, as_completed

        self._client.run(reuse_freed_memory, on_error="ignore")
        futures = self._client.compute(tasks)
        try:
            for future in as_completed(futures, loop=self._client.loop):
                future.result()
                advance()
        except (KilledWorker, CancelledError, ImportError) as error:
            raise ResumableError(
                f"The cluster failed: {error} Check the workers' memory and packages, and run "
                "the same command again; finished work is kept."
            ) from error
        finally:
            for future in futures:
                future.release()


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Dask's own settings give the TLS certificates."""
    from distributed import Client

    # The client logs each loss of its scheduler at length, and one message says it better.
    with ExitStack() as stack:
        for log in map(logging.getLogger, ["distributed", "distributed.client"]):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        try:
            client = stack.enter_context(Client(address))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ResumableError(
                f"Cannot reach a Dask scheduler at {redact(address)}: {str(error).rstrip('.')}. "
                "Check the address and any TLS settings, or leave out --scheduler to use this "
                "machine."
            ) from error
        try:
            yield client
        except Exception as error:
            if client.status == "running" and not _is_of_a_connection(error):
                raise
            raise ResumableError(
                f"The connection to the Dask scheduler at {redact(address)} was lost. Once it is "
                "back, run the same command again; finished work is kept."
            ) from error


def _is_of_a_connection(error: Exception) -> bool:
    from distributed.comm import CommClosedError

    return isinstance(error, CommClosedError | ConnectionError)


def _of_the_living(answers: dict[str, Any]) -> dict[str, Any]:
    """A worker that dies while it is asked is no reason to stop."""
    return {name: answer for name, answer in answers.items() if not isinstance(answer, OSError)}


def _can_be_looked_for(source: str) -> bool:
    """Not an object in memory, nor a URL that may have lost its signature."""
    return cloud_of(source) is not None if is_url(source) else os.path.isabs(source)
