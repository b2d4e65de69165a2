"""A few seeds of each fuzzer in scripts/fuzz."""

from fuzz import frames, log


def test_frames_and_requests():
    assert sum(map(frames.one_round, range(10))) == 11_200


def test_sealed_files():
    assert sum(map(log.one_round, range(50))) == 10_000
