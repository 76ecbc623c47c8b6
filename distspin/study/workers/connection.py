"""Connecting to a Dask scheduler, with a time limit on every wait and a clear message for every failure."""

import asyncio
import logging
import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from distspin.errors import InputError, option

OLDEST_DASK = (2024, 8)
CONNECT_S = 10.0
_HIGHEST_PORT = 65535

T = TypeVar("T")


class NoAnswer(Exception):
    """Raised by `within` when a call does not return in time."""


def within(seconds: float, call: Callable[[], T]) -> T:
    """Return the result of `call`, or raise `NoAnswer` after `seconds`.

    Dask's own timeouts do not cover a peer that accepts a connection and then sends nothing.
    """
    outcome: Future[T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    deadline = time.monotonic() + seconds
    # The waits are short, because on Windows Ctrl-C cannot interrupt one.
    while not wait([outcome], timeout=min(seconds, 1)).done:
        if time.monotonic() > deadline:
            raise NoAnswer(f"no answer for {seconds:g} s")
    return outcome.result()


def scheduler_error(address: str, text: str) -> InputError:
    """Return an error whose message begins with the scheduler's address."""
    return InputError(f"{option('scheduler', address)}: {text}")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Yield a Dask client of the scheduler at `address`. Dask's log is off meanwhile; distspin reports faults."""
    dask = _import_dask()
    _check_address(dask, address)
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        client = _connect(dask, address)
        try:
            yield client
        finally:
            with suppress(Exception):
                within(CONNECT_S, client.close)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _import_dask() -> Any:
    """Return Dask's package `distributed`, if it is installed and new enough."""
    needs_dask = f"{option('scheduler')} needs Dask"
    hint = "In a clone of distspin, run: pip install '.[dask]'"
    try:
        import distributed
    except ImportError as error:
        raise InputError(f"{needs_dask}. {hint}") from error
    dask: Any = distributed
    if tuple(int(part) for part in dask.__version__.split(".")[:2] if part.isdigit()) < OLDEST_DASK:
        raise InputError(f"{needs_dask} {OLDEST_DASK[0]}.{OLDEST_DASK[1]} or later, not {dask.__version__}. {hint}")
    return dask


def _check_address(dask: Any, address: str) -> None:
    """Refuse an address that is not well formed, or that needs certificates which this machine lacks."""
    scheme, _, host_and_port = address.rpartition("://")
    port = host_and_port.rstrip("/").rpartition(":")[2]
    has_port = re.fullmatch(r"[0-9]{1,5}", port) and int(port) <= _HIGHEST_PORT
    if scheme not in ("", "tcp", "tls", "ws", "wss") or not has_port:
        raise scheduler_error(address, "write the address as tcp://HOST:PORT. The port is usually 8786.")
    hint = "Set distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration."
    try:
        ssl_context = dask.Security().get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        raise scheduler_error(address, f"cannot read the certificates ({error}). {hint}") from error
    if scheme == "tls" and not ssl_context:
        raise scheduler_error(address, f"TLS needs certificates. {hint}")


def _connect(dask: Any, address: str) -> Any:
    """Check that the server at `address` is a scheduler, and return a client of it."""
    hint = "Give the address that `dask scheduler` prints after 'Scheduler at', usually with port 8786."
    try:
        server_kind, server_version = within(3 * CONNECT_S, lambda: asyncio.run(_identify(dask, address)))
    except Exception as error:
        if isinstance(error, OSError) and "to connect" in str(error):
            problem = "cannot connect. Start one with `dask scheduler`, or check the address."
        else:
            problem = f"that is not a scheduler; it may be a dashboard's HTTP port. {hint}"
        raise scheduler_error(address, problem) from error
    if "Worker" in server_kind or "Nanny" in server_kind:
        raise scheduler_error(address, f"that is a worker, not a scheduler. {hint}")
    # The client is made in two steps, so that it can be marked as closed if its constructor fails. Otherwise its
    # finalizer would wait, and then print a traceback.
    client = dask.Client.__new__(dask.Client)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")
            within(3 * CONNECT_S, lambda: client.__init__(address, timeout=CONNECT_S, set_as_default=False))
    except Exception as error:
        client.status = "closed"
        problem = f"it does not take a client ({error!r:.80}). Look at its log, and run this again."
        raise scheduler_error(address, dask_mismatch("it", server_version) or problem) from error
    return client


async def _identify(dask: Any, address: str) -> tuple[str, str | None]:
    """Ask what kind of server is at `address`, and a scheduler for its version too. Every version of Dask answers."""
    security = dask.Security().get_connection_args("client")
    async with asyncio.timeout(1.5 * CONNECT_S), dask.rpc(address, timeout=CONNECT_S, connection_args=security) as peer:
        kind = (await peer.identity())["type"]
        if "Scheduler" not in kind:
            return kind, None
        return kind, (await peer.versions())["packages"].get("distributed")


def dask_mismatch(who: str, version: str | None) -> str | None:
    """Return a message if `who` has another version of Dask than this machine has, and otherwise None."""
    local_version = _import_dask().__version__
    if version in (None, local_version):
        return None
    return f"{who} has Dask {version}, and this machine {local_version}. Install one version everywhere."
