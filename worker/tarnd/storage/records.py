"""A sealed file: a header, then encrypted records.

    file     "TARNSEAL", format version (u16), salt (32)
    record   marker (4), length (u32), MAC of offset and length (8), nonce (12), AES-256-GCM text

The file's key comes from its salt and its name, and each record is bound to its offset, so
nothing can be moved within a file or between files. The length has a MAC of its own so that a
damaged one cannot pass for a file that ends early.
"""

import os
import struct
from hashlib import blake2b

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from tarn.errors import TarnError
from tarn.protocol.keys import derive

FORMAT_VERSION = 1
_MAGIC = b"TARNSEAL"
_FILE_HEADER = struct.Struct("<8sH32s")
_RECORD_HEADER = struct.Struct("<4sI8s")
_NONCE_BYTES = 12


class Damaged(TarnError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(
            f"the sealed file {name} {cause}",
            "restore a copy made since the last commit; without one, traders must freeze and exit",
        )


class SealedFile:
    """Seals records for the end of one file. It does no I/O."""

    def __init__(self, key: bytes, name: str, header: bytes | None = None) -> None:
        self.name = name
        self.header = header or _FILE_HEADER.pack(_MAGIC, FORMAT_VERSION, os.urandom(32))
        self.length = len(self.header)
        secret = derive(key, self.header + name.encode())
        self._cipher = AESGCM(derive(secret, b"records"))
        self._length_key = derive(secret, b"lengths")
        self._marker = derive(secret, b"marker")[:4]

    @classmethod
    def read(cls, key: bytes, name: str, data: bytes) -> tuple["SealedFile", list[bytes]]:
        """The records. If the last was torn, the file's `length` stops short of it."""
        if len(data) < _FILE_HEADER.size or not data.startswith(_MAGIC):
            raise Damaged(name, "has lost its header")
        version = _FILE_HEADER.unpack_from(data)[1]
        if version != FORMAT_VERSION:
            raise TarnError(f"the sealed file {name} has format {version}", "upgrade Tarn")
        file = cls(key, name, data[: _FILE_HEADER.size])
        records = []
        while file.length < len(data) and (record := file._open_next(data)) is not None:
            records.append(record)
        if not records:
            raise Damaged(name, "is damaged, or was sealed by another enclave or for another vault")
        return file, records

    def seal(self, record: bytes) -> bytes:
        # Random, because a crash or a restored disk can put a different record at this offset.
        nonce = os.urandom(_NONCE_BYTES)
        body = nonce + self._cipher.encrypt(nonce, record, _offset_bytes(self.length))
        sealed = self._record_header(self.length, len(body)) + body
        self.length += len(sealed)
        return sealed

    def _record_header(self, offset: int, length: int) -> bytes:
        place = _offset_bytes(offset) + length.to_bytes(4, "little")
        mac = blake2b(place, key=self._length_key, digest_size=8).digest()
        return _RECORD_HEADER.pack(self._marker, length, mac)

    def _body_length(self, data: bytes, offset: int) -> int | None:
        header = data[offset : offset + _RECORD_HEADER.size]
        length = int.from_bytes(header[4:8], "little")
        return length if header == self._record_header(offset, length) else None

    def _open_next(self, data: bytes) -> bytes | None:
        """None for a torn last record. Any other fault raises."""
        offset, start = self.length, self.length + _RECORD_HEADER.size
        length = self._body_length(data, offset)
        if length is None:
            if self._holds_a_record(data[offset:], offset):
                raise Damaged(self.name, f"is damaged at byte {offset}")
            return None
        body = data[start : start + length]
        record = self._decrypt(body, offset)
        if record is not None:
            self.length = start + length
            return record
        # An interrupted write leaves the file short, or with a stretch that is still zero.
        unwritten = len(body) < length or bytes(16) in body or body.endswith(bytes(4))
        if unwritten and start + length >= len(data) and self._marker not in body:
            return None
        raise Damaged(self.name, f"is damaged at byte {offset}")

    def _decrypt(self, body: bytes, offset: int) -> bytes | None:
        try:
            nonce, text = body[:_NONCE_BYTES], body[_NONCE_BYTES:]
            return self._cipher.decrypt(nonce, text, _offset_bytes(offset))
        except (InvalidTag, ValueError):
            return None

    def _holds_a_record(self, rest: bytes, offset: int) -> bool:
        """Whether bytes without a valid header are more than half a header, or rubbish."""
        if len(rest.rstrip(b"\0")) < _RECORD_HEADER.size:
            return False
        # Lost or inserted bytes move what follows, so a marker or a body counts wherever it is.
        bodies = (rest[start:] for start in range(2 * _RECORD_HEADER.size))
        return self._marker in rest or any(self._decrypt(b, offset) is not None for b in bodies)


def _offset_bytes(offset: int) -> bytes:
    return offset.to_bytes(8, "little")
