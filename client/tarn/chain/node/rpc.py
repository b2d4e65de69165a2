"""JSON-RPC with a connection per thread, so that a slow extrinsic holds up no read."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec
import websocket

from tarn.errors import TarnError, Unavailable

_CONNECT_TIMEOUT_S = 5
_REPLY_TIMEOUT_S = 120


class RpcError(TarnError):
    def __init__(self, error: dict[str, Any]) -> None:
        self.code = error.get("code")
        self.detail = str(error.get("data", ""))[:200]
        super().__init__(
            f"the node refused a request: {error.get('message')} {self.detail}".strip(),
            "check that it is a synced node with pallet-contracts",
        )


class Rpc:
    def __init__(self, url: str) -> None:
        self._url = url
        self._closed = False
        self._sockets: dict[int, websocket.WebSocket] = {}

    def request(self, method: str, *params: object) -> Any:
        """For requests that may safely be repeated: a dropped connection is opened once more."""
        was_open = threading.get_ident() in self._sockets
        try:
            with self._socket() as socket:
                return _exchange(socket, method, params)
        except Unavailable:
            if not was_open:
                raise
        return self.request(method, *params)

    def subscribe(self, method: str, *params: object) -> Iterator[Any]:
        """Yields the subscription's updates for as long as the caller reads them."""
        with self._socket() as socket:
            subscription = _exchange(socket, method, params)
            while True:
                update = msgspec.json.decode(socket.recv()).get("params", {})
                if update.get("subscription") == subscription:
                    yield update["result"]

    def close(self) -> None:
        """Also ends any other thread's wait for a reply."""
        self._closed = True
        while self._sockets:
            _drop(self._sockets.popitem()[1])

    @contextmanager
    def _socket(self) -> Iterator[websocket.WebSocket]:
        thread = threading.get_ident()
        try:
            if self._closed:
                raise ConnectionAbortedError
            if thread not in self._sockets:
                socket = websocket.create_connection(
                    self._url, _CONNECT_TIMEOUT_S, suppress_origin=True, skip_utf8_validation=True
                )
                socket.settimeout(_REPLY_TIMEOUT_S)
                self._sockets[thread] = socket
            yield self._sockets[thread]
        except (OSError, ValueError, websocket.WebSocketException) as error:
            if broken := self._sockets.pop(thread, None):
                _drop(broken)
            raise Unavailable(
                f"the node at {self._url} does not answer ({type(error).__name__})",
                "start it, or check the chain's address",
            ) from None


def _drop(socket: websocket.WebSocket) -> None:
    """Without the closing handshake, which a dead node would not answer."""
    with suppress(OSError):
        socket.abort()  # type: ignore[no-untyped-call]
    socket.shutdown()  # type: ignore[no-untyped-call]


def _exchange(socket: websocket.WebSocket, method: str, params: tuple[object, ...]) -> Any:
    socket.send(
        msgspec.json.encode({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
    )
    while True:
        reply = msgspec.json.decode(socket.recv())
        if "error" in reply:
            raise RpcError(reply["error"])
        if "id" in reply:  # Anything else is left over from a subscription.
            return reply["result"]


def to_hex(data: bytes) -> str:
    return "0x" + data.hex()


def from_hex(text: str) -> bytes:
    return bytes.fromhex(text[2:])
