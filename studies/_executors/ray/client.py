"""Driving a cluster from outside it, through Ray Client."""

import asyncio
import sys
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

SCHEME, PORT = "ray://", 10001
_SILENCE_MILLISECONDS = 30_000  # Ray itself waits ten minutes for the answer to a ping.


def is_client() -> bool:
    """Whether this process reaches Ray through a ray:// address, and so is on none of its nodes."""
    return "ray.util.client" in sys.modules and sys.modules["ray.util.client"].ray.is_connected()


def is_lost_connection(error: BaseException) -> bool:
    """Whether Ray Client raised this because it cannot reach the cluster."""
    grpc = sys.modules.get("grpc")
    return isinstance(error, ConnectionError) or bool(grpc and isinstance(error, grpc.RpcError))


async def result_of(reference: Any) -> Any:
    """The value of one of Ray's references. The wait may be cancelled."""
    if not is_client():
        return await reference
    ours: Future[Any] = Future()

    def pass_on(theirs: Future[Any]) -> None:
        if ours.set_running_or_notify_cancel():
            ours.set_exception(error) if (error := theirs.exception()) else ours.set_result(theirs.result())

    # Ray Client loses its whole connection when it answers a future of its own that was cancelled.
    reference.future().add_done_callback(pass_on)
    return await asyncio.wrap_future(ours)


def notice_silence_soon() -> None:
    """Have the next connection count as broken after a minute of silence, if this Ray allows that."""
    with suppress(ImportError):
        from ray.util.client.common import GRPC_OPTIONS

        GRPC_OPTIONS[:] = (dict(GRPC_OPTIONS) | {"grpc.keepalive_timeout_ms": _SILENCE_MILLISECONDS}).items()
