"""Where the worker's secrets and quotes come from. Every method blocks."""

from functools import cached_property
from typing import Protocol

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from tarn.protocol.attestation import Evidence, Identity
from tarn.protocol.keys import Key, derive


class Provider(Protocol):
    name: str

    def secret(self, path: str) -> bytes:
        """32 bytes that are the same at every start, and differ for every path."""

    def measurement(self) -> bytes: ...

    def attest(self, report_data: bytes) -> Evidence: ...


class WorkerKeys:
    def __init__(self, provider: Provider) -> None:
        self.provider = provider
        self.account = Key.from_seed(provider.secret("tarn/v1/account"))
        self.publisher = Key.from_seed(provider.secret("tarn/v1/publisher"))
        """Pays for oracle prices, so that nothing competes with commits for a nonce."""
        self.channel = X25519PrivateKey.from_private_bytes(provider.secret("tarn/v1/channel"))
        self.table = X25519PrivateKey.from_private_bytes(provider.secret("tarn/v1/table"))
        self._sealing = provider.secret("tarn/v1/sealing")

    @cached_property
    def identity(self) -> Identity:
        return Identity(
            self.account.public,
            self.channel.public_key().public_bytes_raw(),
            self.table.public_key().public_bytes_raw(),
            self.provider.measurement(),
        )

    def sealing_key(self, genesis_hash: bytes, vault: bytes) -> bytes:
        """State sealed for one vault does not open for another."""
        return derive(self._sealing, genesis_hash + vault)
