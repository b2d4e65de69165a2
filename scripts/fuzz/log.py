"""Mutates a sealed file and reads it back.

    PYTHONPATH=scripts python -m fuzz.log --seconds 120

The reader may refuse, or give the records that were written less a torn end. A finding is any other
exception, a record that was never written, or a record dropped although a later one is intact.
"""

import random
from contextlib import suppress

from fuzz.mutation import main, mutate
from tarn import TarnError
from tarnd.storage.records import SealedFile

_KEY = bytes(32)


def one_round(seed: int) -> int:
    rng = random.Random(seed)
    file = SealedFile(_KEY, "log")
    written = [rng.randbytes(rng.choice([0, 5, 300])) for _ in range(rng.randint(1, 6))]
    sealed = [file.seal(record) for record in written]
    for _ in range(200):
        data = mutate(rng, file.header + b"".join(sealed))
        with suppress(TarnError):
            _, read = SealedFile.read(_KEY, "log", data)
            assert read == written[: len(read)]
            assert not any(record in data for record in sealed[len(read) :])
    return 200


if __name__ == "__main__":
    main(one_round)
