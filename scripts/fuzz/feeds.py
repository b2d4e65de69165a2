"""Mutates venues' messages and feeds them to the parsers.

    nice python scripts/fuzz/feeds.py --seconds 120 [--seed N] [--recordings DIR]

A parser may accept a message or raise `FeedFault`. Anything else is a finding: another
exception, a slow message, a mid that is not positive, or a reason that is not one printable line.
"""

import argparse
import random
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from time import monotonic, process_time
from typing import NamedTuple

from msgspec.json import encode

from tarnd.enclave.pricing import Pricer, PriceRules, Reading
from tarnd.feeds import json_source
from tarnd.feeds.adapter import MAX_MESSAGE_BYTES, Adapter, Stream
from tarnd.feeds.config import SourceConfig
from tarnd.feeds.faults import FeedFault
from tarnd.feeds.replica import Replica, in_steps
from tarnd.feeds.simulated import Recording
from tarnd.feeds.simulated.book import MadeUpBook
from tarnd.feeds.simulated.formats import FORMATS, KuCoin
from tarnd.feeds.venues import ADAPTERS

NOW_MS = 1_800_000_000_000
MIN_SIZE = Decimal("0.01")
SLOW_S = 0.1
SCALAR = re.compile(rb'(?<=[:,\[ ])(?:"[^"]*"(?!:)|-?[\d.]+(?=[,\]}])|true|false|null)')
KEY = re.compile(rb'"\w+"(?=\s*:)')
LIST = re.compile(rb"\[[^\[\]]*\]")
OBJECT = re.compile(rb"\{[^{}]*\}")
NUMBERS = b"0 -0 -1 0.0 1e24 9e24 1e25 1e-18 1e-19 1e308 1e999999 0e999999 1e9999999999999999999"
NUMBERS += b" NaN sNaN -Infinity 1_0 18446744073709551616 1.5 0." + b"3" * 39 + b" " + b"9" * 5000
VALUES = [
    *NUMBERS.split(),
    *(b'"%s"' % number for number in NUMBERS.split()),
    *b'null true "" [] {} [[]] [{}] "\\ud800" "\\u001b[2J" "\xff" "snapshot" "error"'.split(),
    *b'"0001-01-01T00:00:00+23:59" "9999-12-31T23:59:59.999999999-23:59"'.split(),
    b'"2026-01-01T00:00:00"',
    b"[" * 5000 + b"]" * 5000,
    b'{"a":' * 5000,
]


class Target(NamedTuple):
    name: str
    messages: Sequence[bytes]
    consume: Callable[[Sequence[bytes]], None]


def mutate(message: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice((1, 1, 1, 2, 4))):
        pattern = chance.choice((SCALAR, SCALAR, SCALAR, SCALAR, KEY, LIST, OBJECT))
        offset = chance.choice((0, max(0, len(message) - 4000)))
        tokens = [match.span() for match in pattern.finditer(message, offset, offset + 4000)]
        at = chance.randrange(len(message) + 1)
        start, end = (at, min(at + chance.randrange(9), len(message)))
        if tokens and chance.random() < 0.9:
            start, end = chance.choice(tokens)
        old, roll = message[start:end], chance.random()
        if roll < 0.6:
            new = chance.choice(VALUES)
        elif roll < 0.75 and tokens:
            new = message[slice(*chance.choice(tokens))]
        elif roll < 0.85:
            new = b",".join([old] * chance.choice((2, 2, 2, 3, 3, 500)))
        else:
            new = chance.randbytes(chance.randrange(3))
        message = (message[:start] + new + message[end:])[: 2 * MAX_MESSAGE_BYTES]
    return message


def _price(mid: Fraction, time_ms: int | None) -> None:
    assert mid > 0
    reading = Reading(mid, NOW_MS if time_ms is None else time_ms, NOW_MS)
    pricer = Pricer("X/Y", ["venue"], PriceRules(quorum=1), None)
    encode(pricer.evaluate({"venue": reading}, NOW_MS).to_json())


def _rest(adapter: Adapter, messages: Sequence[bytes]) -> None:
    replica = Replica(MIN_SIZE)
    replica.apply(adapter.read_book(messages[0], None))
    _price(replica.book.mid(), replica.time_ms)


def _stream(adapter: Adapter, kind: type[Stream], symbol: str, messages: Sequence[bytes]) -> None:
    stream = kind(symbol)
    replica = Replica(MIN_SIZE, stream)
    if stream.rest_snapshot:
        replica.apply(adapter.read_book(messages[0], symbol))
    for frame in messages[stream.rest_snapshot :]:
        for update in in_steps(stream.read(frame[: stream.max_frame_bytes])):
            if replica.apply(update):
                replica.book.mid()
    _price(replica.book.mid(), replica.time_ms)


def _source(source: SourceConfig, messages: Sequence[bytes]) -> None:
    if source.price:
        _price(*json_source.read_quote(source, messages[0]))
    else:
        replica = Replica(MIN_SIZE)
        replica.apply(json_source.read_book(source, messages[0]))
        _price(replica.book.mid(), replica.time_ms)


def _token(messages: Sequence[bytes]) -> None:
    ADAPTERS["kucoin"].streams["deltas"]("X-Y").address("", messages[0])


def simulated_targets() -> Iterator[Target]:
    for venue, adapter in ADAPTERS.items():
        format, book = FORMATS[venue](), MadeUpBook(Decimal(5), NOW_MS)
        symbol, kind = format.symbol("DOT/USDT"), next(iter(adapter.streams.values()))
        body = encode(format.rest(symbol, book.page, NOW_MS))
        opening = body if kind.rest_snapshot else encode(format.snapshot(symbol, book.page, NOW_MS))
        deltas = [
            encode(format.delta(symbol, book.advance(Decimal(price), NOW_MS), book.page, NOW_MS))
            for price in ("5", "5.0001", "5.0001")
        ]
        yield Target(f"{venue} REST", [body], partial(_rest, adapter))
        yield Target(f"{venue} error", [encode(format.unknown_symbol[1])], partial(_rest, adapter))
        yield Target(f"{venue} stream", [opening, *deltas], partial(_stream, adapter, kind, symbol))
        if venue == "coinbase":
            long = opening.replace(b'"updates":[', b'"updates":[' + _many_bids(), 1)
            yield Target("coinbase long frame", [long], partial(_stream, adapter, kind, symbol))

    yield Target("kucoin token", [encode(KuCoin.token("wss://ws.example.org/"))], _token)
    body = (
        b'{"d":[{"b":[["4",2]],"a":[[6,"2"]],"p":5.1}],"t":1800000000,"at":"2027-01-15T08:00:00Z"}'
    )
    url = "https://example.org/"
    for source in (
        SourceConfig(url=url, bids="d.0.b", asks="d.0.a", time="t", time_unit="s"),
        SourceConfig(url=url, price="d.0.p", time="at", time_unit="rfc3339"),
    ):
        yield Target("JSON source", [body], partial(_source, source))


def _many_bids() -> bytes:
    level = b'{"side":"bid","event_time":"2027-01-15T08:00:00Z","price_level":"4.%05d"'
    return b"".join(level % at + b',"new_quantity":"1"},' for at in range(6000, 0, -1))


def recorded_targets(folder: Path) -> Iterator[Target]:
    """The formats that the simulated exchanges do not generate."""
    for name, api, symbol in (
        ("kraken/ws_v1_XMRUSD_2021.jsonl", "v1", "XMR/USD"),
        ("coinbase/ws_exchange_SKL-USD_2021.jsonl", "exchange", "SKL-USD"),
        ("okx/ws_BTC-USDT_2022.jsonl", "books", "BTC-USDT"),
        ("gate/ws_top_BTC_USDT_2023.json", "top", "BTC_USDT"),
        ("kucoin/ws_top5_2023.json", "top", "ETH-USDT"),
    ):
        path, adapter = folder / name, ADAPTERS[name.partition("/")[0]]
        frames = [path.read_text()] if path.suffix == ".json" else Recording.load(path).frames[:8]
        consume = partial(_stream, adapter, adapter.streams[api], symbol)
        yield Target(name, [frame.encode() for frame in frames], consume)


def attempt(target: Target, chance: random.Random) -> tuple[bool, str | None]:
    """Whether the mutated messages still gave a price, and the finding if there is one."""
    messages, at = list(target.messages), chance.randrange(len(target.messages))
    messages[at] = mutate(messages[at], chance)
    started, priced, finding = process_time(), False, None
    try:
        target.consume(messages)
        priced = True
    except FeedFault as fault:
        if not fault.reason.isprintable():
            finding = "an unprintable reason"
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        finding = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    if process_time() - started > SLOW_S:
        finding = finding or "slow"
    return priced, finding and f"{target.name}: {finding}"


def main() -> int:
    parser = argparse.ArgumentParser(description="Fuzz the feed parsers.")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=random.randrange(10**9))
    parser.add_argument("--recordings", type=Path, help="a folder of recorded exchange output")
    options = parser.parse_args()
    targets = [*simulated_targets()]
    if options.recordings:
        targets += recorded_targets(options.recordings)
    # A long message takes long, so it is tried less often.
    weights = [sum(map(len, target.messages)) ** -0.5 for target in targets]
    findings: set[str] = set()
    ends, case, priced = monotonic() + options.seconds, 0, 0
    while monotonic() < ends:
        case += 1
        chance = random.Random(f"{options.seed}/{case}")
        accepted, finding = attempt(chance.choices(targets, weights)[0], chance)
        priced += accepted
        if finding and finding not in findings:
            findings.add(finding)
            print(f"seed {options.seed}, case {case}: {finding}", flush=True)
    print(f"seed {options.seed}: {case} cases, {priced} still priced, {len(findings)} findings")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
