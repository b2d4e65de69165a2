"""The weight of each Dutch auction call on a node, in a new market and in a crowded, old one."""

import tempfile
from pathlib import Path
from typing import Any

from tarn.chain import Call, Receipt, open_chain
from tarn.chain.dutch import (
    MAX_CLAIMS,
    AuctionId,
    Durations,
    Dutch,
    OracleSource,
    Price,
    Thresholds,
    wire_id,
)
from tarn.chain.oracle import Listing, Oracle
from tarn.chain.token import Token
from tarn.protocol.amounts import PRICE_SCALE
from tarn.protocol.keys import Key
from tarnd.localnode import LocalNode, find_node
from tarnd.site import Site

_WHOLE = 10**18
_LOT = 100 * _WHOLE
_ALL = 10**7 * _WHOLE
_DAY = 86_400
# Auctions start at once and outlast the run, so that only buyers close them.
_DURATIONS = Durations(_DAY, 0, 0, 0, 0, 0)


class _Market:
    def __init__(self, site: Site) -> None:
        self.chain, self.admin = site.chain, site.admin
        eth, owl = (site.make_token(symbol, 18, 10**9) for symbol in ("ETH", "OWL"))
        assert eth.token and owl.token
        self.eth, self.owl = Token(self.chain, eth.token), Token(self.chain, owl.token)
        feed = Listing("ETH/USDT", [self.admin.public], _DAY * 1000)
        oracle = Oracle.create(self.chain, self.admin, self.admin.public, [feed])
        oracle.publish(self.admin, {0: 3_000 * PRICE_SCALE})
        source = OracleSource(oracle.address, 0, feed.max_age_ms)
        self.dutch = Dutch.create(self.chain, self.admin, eth, owl, source, _DURATIONS)
        coins = (eth.token, owl.token)
        self.dutch.send(self.admin, "set_thresholds", Thresholds(1, 1))
        self.dutch.set_approved(self.admin, coins, approved=True)
        for coin in coins:
            self.dutch.deposit(self.admin, coin, 10**8 * _WHOLE)
        self.dutch.add_pair(self.admin, coins, (_LOT, _LOT), Price(1, 1))
        self.index = 1

    def auctions(self, index: int) -> tuple[AuctionId, AuctionId]:
        eth, owl = self.eth.address, self.owl.address
        return AuctionId(eth, owl, index), AuctionId(owl, eth, index)

    def orders(self, label: str, index: int, units: int) -> list[Call]:
        return [self.dutch.call(label, wire_id(auction), units) for auction in self.auctions(index)]

    def new_traders(self, count: int) -> list[Key]:
        keys = [Key.generate() for _ in range(count)]
        for start in range(0, count, 20):
            some = keys[start : start + 20]
            self.chain.transfer(self.admin, [(key.public, 100 * 10**12) for key in some])
            gifts = [
                token.call("transfer", key.public, 1_000 * _WHOLE, b"")
                for key in some
                for token in (self.eth, self.owl)
            ]
            self.chain.submit(self.admin, gifts)
        return keys

    def age(self, count: int) -> None:
        """The admin fills and closes that many indexes, and leaves them all unclaimed."""
        for start in range(0, count, 5):
            calls = []
            for _ in range(min(5, count - start)):
                calls += self.orders("sell", self.index + 1, _LOT)
                calls += self.orders("buy", self.index, _ALL)
                self.index += 1
            self.chain.submit(self.admin, calls)

    def crowd(self, count: int) -> None:
        """Each new trader buys in the running auction and sells in the next."""
        running, queued = self.auctions(self.index)[0], self.auctions(self.index + 1)[0]
        calls = [
            self.owl.approval(self.dutch.address, _WHOLE),
            self.eth.approval(self.dutch.address, _WHOLE),
            self.dutch.call("deposit", {"Token": self.owl.address}, _WHOLE),
            self.dutch.call("buy", wire_id(running), _WHOLE // 1_000),
            self.dutch.call("deposit_and_sell", wire_id(queued), _WHOLE // 1_000),
        ]
        for key in self.new_traders(count):
            self.chain.submit(key, calls, dry_run=False)

    def weigh(self) -> dict[str, int | None]:
        """One new trader's calls over an index, in order."""
        dutch, (trader,) = self.dutch, self.new_traders(1)
        forth, back = self.auctions(self.index)
        queued, oldest = self.auctions(self.index + 1)[0], self.auctions(1)[0]
        self.chain.submit(self.admin, self.orders("sell", self.index + 1, _LOT))
        dutch.deposit(trader, self.eth.address, 900 * _WHOLE)
        weighed: dict[str, Receipt] = {}
        weighed["approve and deposit"] = dutch.deposit(trader, self.owl.address, 900 * _WHOLE)
        weighed["sell"] = dutch.sell(trader, queued, _WHOLE)
        weighed["buy"] = dutch.buy(trader, forth, _WHOLE)
        weighed["claim early"] = dutch.claim(trader, trader.public, forth, "Buyer")
        weighed["poke, nothing due"] = dutch.poke(trader, forth.sell, forth.buy)
        self.owl.submit(trader, [self.owl.approval(dutch.address, 100 * _WHOLE)])
        weighed["sell, burning OWL"] = dutch.sell(trader, queued, _WHOLE)
        weighed["buy that closes"] = dutch.buy(trader, forth, _ALL)
        weighed["buy that rolls over"] = dutch.buy(trader, back, _ALL)
        weighed["claim as buyer"] = dutch.claim(trader, trader.public, forth, "Buyer")
        weighed["claim as seller, index 1"] = dutch.claim(
            trader, self.admin.public, oldest, "Seller"
        )
        weighed["claim and withdraw"] = dutch.claim_and_withdraw(trader, [(back, "Buyer")])
        weighed["withdraw"] = dutch.withdraw(trader, self.owl.address, _WHOLE)
        weighed["unlock MGN"] = dutch.send(trader, "unlock")
        return {name: receipt.weight_us for name, receipt in weighed.items()}

    def weigh_longest_claim_list(self) -> int | None:
        positions = self.dutch.positions(self.admin.public)
        claims = [(position.auction, role) for position in positions for role in position.payouts]
        return self.dutch.claim_and_withdraw(self.admin, claims[:MAX_CLAIMS]).weight_us


def _weights(market: _Market, size: int) -> dict[str, Any]:
    market.age(size)
    market.crowd(size)
    return market.weigh()


def run(quick: bool) -> dict[str, Any]:
    if not find_node():
        return {"skipped": "weights need a node; scripts/install-node builds one"}
    many = 20 if quick else 200
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalNode(Path(folder)) as node,
        open_chain(node.url) as chain,
    ):
        site = Site.for_development(chain)
        small = _weights(_Market(site), 1)
        crowded = _Market(site)
        large = _weights(crowded, many)
        longest_list_us = crowded.weigh_longest_claim_list()
    calls = {
        name: {"few_us": weight, "many_us": large[name], "ratio": round(large[name] / weight, 3)}
        for name, weight in small.items()
    }
    worst = max(call["ratio"] for call in calls.values())
    return {
        "traders": many,
        "past_auctions": many,
        "worst_ratio": worst,
        "calls": calls,
        "longest_claim_list_us": longest_list_us,
    }
