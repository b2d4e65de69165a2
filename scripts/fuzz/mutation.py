"""What the frame and log fuzzers share."""

import argparse
import random
import time
from collections.abc import Callable


def mutate(rng: random.Random, data: bytes) -> bytes:
    """Flips, zeroes, cuts, inserts, repeats or truncates, one to three times."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = min(len(data), start + rng.choice([1, 1, 4, 16, 144, 600]))
        middle = data[start:end]
        flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in middle)
        replacement = rng.choice([flipped, bytes(len(middle)), b"", middle * 2, rng.randbytes(9)])
        data = data[:start] if rng.random() < 0.1 else data[:start] + replacement + data[end:]
    return data


def main(one_round: Callable[[int], int]) -> None:
    """`one_round(seed)` raises on a finding, and returns how many inputs it tried."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    options = parser.parse_args()
    seed, inputs, deadline = options.seed, 0, time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        try:
            inputs += one_round(seed)
        except Exception as error:
            error.add_note(f"repeat it with --seed {seed}")
            raise
        seed += 1
    print(f"{inputs:,} inputs over {seed - options.seed:,} seeds: no finding")
