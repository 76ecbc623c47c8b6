"""Discovery, the first step of an epoch: a link greets every peer, and waits for every peer's greeting.

An epoch is one run of the protocol. A peer becomes a neighbour only once it has greeted in this same epoch. That
makes the neighbour graph symmetric, as the spanning tree algorithm needs it to be. A greeting that is the same for
all peers is sent as a broadcast, which is not acknowledged. A link that misses such a greeting asks for it.
"""

from collections.abc import Callable, Collection, Mapping

from distspin.protocol.base import Protocol
from distspin.protocol.host import Host, StackSettings
from distspin.protocol.stack.messages import Ask, Present
from distspin.protocol.wire.message import Message

_BROADCASTS_ON_AIR = 6
"""Over the air, many transmissions collide, so a greeting is broadcast this many times."""


class Discovery:
    """Exchanges one link's greetings in one epoch. It then calls `on_done`, and starts the protocol.

    It collects greetings from the moment that it is created, but sends nothing before `open`.
    """

    def __init__(self, host: Host, timing: StackSettings, on_done: Callable[[], None]) -> None:
        self._host, self._timing, self._on_done = host, timing, on_done
        self.protocol: Protocol | None = None
        """The protocol that is to be started, or None before `open`."""
        self.missing: set[int] = set()
        """The peers whose greetings have not arrived yet."""
        self._greetings: dict[int, Message] = {}
        self._deferred: list[tuple[int, Message]] = []
        """The protocol's messages that arrived before it started, each with its sender."""
        self._asking_peers: list[int] = []
        self._broadcast_greeting: Message | None = None
        self._peers: list[int] = []
        self._is_done = False

    def open(
        self, protocol: Protocol, peers: Collection[int], broadcast: Callable[[Message], None], timeout_ms: float
    ) -> None:
        """Greet `peers`. After each broadcast, wait `timeout_ms` before repeating it or asking for missing ones."""
        self.protocol, self._peers = protocol, sorted(peers)
        greeting = protocol.greet(self._peers)
        if greeting is None and not self._timing.single_epoch:
            # The peers must still learn of the epoch. Where packets are acknowledged, a broadcast saves the Acks.
            greeting = Present() if self._timing.reliable else dict.fromkeys(self._peers, Present())
        if isinstance(greeting, Mapping):
            send = protocol.link.send_unchecked
            for peer in self._peers:
                send(peer, greeting[peer])
        elif greeting is not None and peers:
            self._broadcast_greeting = greeting
            self._broadcast_then_ask(broadcast, _BROADCASTS_ON_AIR if self._timing.air else 1, timeout_ms)
            self._answer_asks()
        if greeting is not None:
            self.missing = set(peers) - self._greetings.keys()
        self._finish_if_complete()

    def receive(self, sender: int, message: Message) -> None:
        """Handle a greeting or an Ask. Keep any other message until the protocol has started."""
        if message.phase != "discovery":
            self._deferred.append((sender, message))
            self._host.note_held("defer", sender, message, "discovery to end")
        elif isinstance(message, Ask):
            self._asking_peers.append(sender)
            self._answer_asks()
        elif not self._is_done:
            self._greetings[sender] = message
            self.missing.discard(sender)
            if not self.missing:
                self._finish_if_complete()

    def needs_new_measurement(self, sender: int, greeting: Message) -> bool:
        """Return whether `greeting` is of no use in this epoch, because its sender was down when this link measured."""
        return (
            self._timing.detects_failures and self.protocol is not None and not self.protocol.can_use(sender, greeting)
        )

    def try_without(self, peer: int) -> bool:
        """Go on without `peer` if nothing in this epoch depends on it yet, and return whether that was possible."""
        if any(sender == peer for sender, _ in self._deferred):
            return False
        if self.protocol is None:
            return True
        if peer not in self.missing:
            return False
        self.missing.remove(peer)
        self._peers.remove(peer)
        self._finish_if_complete()
        return True

    def close(self) -> None:
        """Stop greeting, and stop the protocol's timers, because the epoch is over."""
        self._broadcast_greeting = None
        if self.protocol:
            self.protocol.link.closed = True

    def _broadcast_then_ask(self, broadcast: Callable[[Message], None], times: int, timeout_ms: float) -> None:
        """Broadcast the greeting so many `times`. Then, if packets can be lost, ask for the missing greetings."""
        if self._broadcast_greeting is None or self.protocol is None:
            return
        if times:
            broadcast(self._broadcast_greeting)
            if self._timing.reliable:
                self._host.after(timeout_ms, lambda: self._broadcast_then_ask(broadcast, times - 1, timeout_ms))
        else:
            for peer in sorted(self.missing):
                self.protocol.link.send_unchecked(peer, Ask())

    def _answer_asks(self) -> None:
        while self.protocol and self._broadcast_greeting is not None and self._asking_peers:
            self.protocol.link.send_unchecked(self._asking_peers.pop(), self._broadcast_greeting)

    def _finish_if_complete(self) -> None:
        protocol = self.protocol
        if protocol is None or self.missing or self._is_done:
            return
        self._is_done = True
        protocol.link.neighbors, protocol.greetings = self._peers, self._greetings
        self._greetings = {}
        self._host.note("discovered", "discovery", {"neighbors": len(self._peers)})
        self._on_done()
        protocol.start()
        for sender, message in self._deferred:
            protocol.receive(sender, message)
        self._deferred.clear()
