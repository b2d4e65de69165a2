"""A Dutch exchange with funded traders, and a clock that works on both chains.

ETH has no decimals and is worth 1 USD, so the thresholds are 10,000 and 1,000 units.
"""

import time

from support.chains import TEST_ARTIFACTS
from tarn.chain.contract import Contract
from tarn.chain.dutch import (
    AuctionId,
    Claimed,
    Durations,
    Dutch,
    OracleSource,
    OrderPlaced,
    Price,
)
from tarn.chain.embedded import EmbeddedChain
from tarn.chain.token import Token
from tarn.protocol.amounts import Asset
from tarn.protocol.keys import development_key

ALICE, BOB, CHARLIE, DAVE = map(development_key, ("alice", "bob", "charlie", "dave"))
TRADERS = (ALICE, BOB, CHARLIE)
MINUTE, HOUR, DAY = 60, 3_600, 86_400
USD = 10**18
OWL_DECIMALS = 6
DEPOSIT = 10**32


class HostileOracle(Contract):
    artifact = "hostile_oracle"
    artifact_folder = TEST_ARTIFACTS


def wait_until(chain, moment):
    if isinstance(chain, EmbeddedChain):
        chain.set_time(max(moment * 1000, chain.now_ms()))
    else:
        time.sleep(max(0, moment + 0.02 - time.time()))


class World:
    def __init__(self, chain, *, node_curve=8, owl=None):
        """The embedded chain gets the standard durations, and a node short ones."""
        self.chain = chain
        self.on_node = not isinstance(chain, EmbeddedChain)
        if not self.on_node:
            chain.set_time(chain.now_ms() // 1000 * 1000)
        self.eth, self.gno = self._token("ETH"), self._token("GNO")
        self.owl = owl or self._token("OWL")
        self.oracle = HostileOracle.instantiate(chain, ALICE, USD)
        self.dutch = Dutch.create(
            chain,
            ALICE,
            Asset("ETH", 0, self.eth),
            Asset("OWL", OWL_DECIMALS, self.owl),
            OracleSource(self.oracle.address, 0, 60_000),
            Durations(node_curve, 3, 3, 600, 3, 3) if self.on_node else None,
        )
        self.durations = self.dutch.settings().durations
        self._fund(self.eth, self.gno)

    def new_token(self, symbol):
        token = self._token(symbol)
        self._fund(token)
        return token

    def _token(self, symbol):
        holders = [(trader.public, 2 * DEPOSIT) for trader in TRADERS]
        return Token.create(self.chain, ALICE, symbol, 0, holders).address

    def _fund(self, *tokens):
        calls = []
        for token in tokens:
            calls.append(Token(self.chain, token).approval(self.dutch.address, DEPOSIT))
            calls.append(self.dutch.call("deposit", {"Token": token}, DEPOSIT))
        for trader in TRADERS:
            self.dutch.submit(trader, calls)

    def list_pair(self, funding=(1_000_000, 0), price=(2, 1), coins=None):
        """Alice lists a pair. Returns its two auctions at index 1."""
        first, second = coins or (self.eth, self.gno)
        self.dutch.add_pair(ALICE, (first, second), funding, Price(*price))
        return AuctionId(first, second, 1), AuctionId(second, first, 1)

    def pair(self, auction):
        return self.dutch.pair(auction.sell, auction.buy)

    def poke(self, auction):
        return self.dutch.poke(DAVE, auction.sell, auction.buy)

    def now(self):
        return self.chain.now_ms() // 1000

    def wait(self, seconds):
        wait_until(self.chain, self.now() + seconds)

    def run_to(self, auction, hours):
        """Waits for the point that a 24-hour curve reaches that long after its start."""
        moment = self.pair(auction).start + self.durations.curve * hours // 24
        wait_until(self.chain, moment)
        return moment

    def set_oracle(self, price=USD, trick="Honest"):
        self.oracle.send(ALICE, "set", price, trick)

    def sell(self, trader, auction, units):
        return self.dutch.reported(self.dutch.sell(trader, auction, units), OrderPlaced)[0]

    def buy(self, trader, auction, units):
        return self.dutch.reported(self.dutch.buy(trader, auction, units), OrderPlaced)[0]

    def claim(self, trader, auction, role):
        """Dave makes the claim, which must credit the trader with exactly what it reports."""
        before = self.balances(trader, auction)
        receipt = self.dutch.claim(DAVE, trader.public, auction, role)
        (claimed,) = self.dutch.reported(receipt, Claimed)
        before[claimed.asset] += claimed.amount
        assert self.balances(trader, auction) == before
        return claimed

    def balances(self, trader, auction):
        coins = (auction.sell, auction.buy)
        return {coin: self.dutch.balance(trader.public, coin) for coin in coins}

    def held(self, token, owner=None):
        return Token(self.chain, token).balance_of(owner.public if owner else self.dutch.address)


def at_index(auction, index):
    return AuctionId(auction.sell, auction.buy, index)
