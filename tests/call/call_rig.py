"""A deployed call market with funded traders, and the checks that must always pass on it."""

from contextlib import contextmanager

from support.chains import HostileToken, rejected
from tarn.chain.call_market import CallMarketContract, Config
from tarn.chain.token import Token
from tarn.protocol.keys import DEVELOPMENT_NAMES, development_key

KEYS = ALICE, BOB, CHARLIE, DAVE, EVE, CLOSER = [development_key(n) for n in DEVELOPMENT_NAMES]
WALLET_TOKENS = 10**9


class Rig:
    def __init__(self, chain, *, hostile=False, opened=True, **options):
        self.chain = chain
        if hostile:
            self.token = HostileToken.instantiate(chain, ALICE)
            mints = [self.token.call("mint", key.public, WALLET_TOKENS) for key in KEYS]
            self.token.submit(ALICE, mints)
        else:
            holders = [(key.public, WALLET_TOKENS) for key in KEYS]
            self.token = Token.create(chain, ALICE, "DOT", 0, holders)
        self.config = Config(self.token.address, **options)
        self.market = CallMarketContract.create(chain, ALICE, self.config)
        if opened:
            self.market.open_market(CLOSER)

    def bid(self, key, volume, price):
        """Funded by the same call, like `ask`. Returns the order's id."""
        coin = price * volume + self.config.order_fee
        return self.market.submitted(self.market.submit_bid(key, price, volume, coin=coin))[1].id

    def ask(self, key, volume, price):
        funding = {"coin": self.config.order_fee, "tokens": volume * self.config.lot}
        return self.market.submitted(self.market.submit_ask(key, price, volume, **funding))[1].id

    def backed_ask(self, key, volume, price):
        receipt = self.market.submit_backed_ask(key, price, volume, coin=self.config.order_fee)
        return self.market.submitted(receipt)[1].id

    def reach_deadline(self):
        """Makes the next call the first that is too late. A node needs a period in blocks."""
        status = self.market.status()
        if self.config.in_blocks:
            for _ in range(status.current.deadline - self.chain.head().number - 1):
                self.chain.tick(CLOSER)
        else:
            self.chain.set_time(max(status.current.deadline, self.chain.now_ms()))

    def close(self, steps=1000):
        """Finishes a round and returns its trades as (bid, ask, volume)."""
        trades = []
        while True:
            receipt = self.market.close_market(CLOSER, steps)
            trades += [(t.bid, t.ask, t.volume) for t in self.market.trades(receipt)]
            if not self.market.progress(receipt).orders_left:
                return trades

    def account(self, key):
        return self.market.account(key.public)

    def totals(self, key):
        account = self.account(key)
        return account.coin.total, account.token.total

    def unclaimable(self):
        return self.market.account(self.market.address).token.total

    def snapshot(self):
        status = self.market.status()
        held = self.chain.balance(self.market.address), self.token.balance_of(self.market.address)
        return held, status.current, status.backlog, [self.account(key) for key in KEYS]

    @contextmanager
    def refuses(self, name):
        before = self.snapshot()
        with rejected(name):
            yield
        assert self.snapshot() == before

    def check_books(self):
        """What is held equals what is owed, and what is reserved equals the open orders."""
        (coin_held, tokens_held), current, backlog, accounts = self.snapshot()
        rounds = [r for r in (backlog, current) if r]
        numbers = range(rounds[0].number, rounds[-1].number + 1) if rounds else ()
        bids = [order for n in numbers for order in self.market.orders(n, "Bid")]
        asks = [order for n in numbers for order in self.market.orders(n, "Ask")]
        owed = sum(account.token.total + account.bond for account in accounts)
        assert tokens_held == owed + self.unclaimable()
        # The status shows two rounds, so only then is every bounty in view.
        if len(numbers) <= 2:
            bounties = sum(r.bounty for r in rounds)
            assert coin_held == sum(account.coin.total for account in accounts) + bounties
            assert len(bids) + len(asks) == sum(r.orders for r in rounds)
        for key, account in zip(KEYS, accounts, strict=True):
            cost = sum(o.price * o.volume for o in bids if o.owner == key.public)
            offers = [(o.backed, o.volume * self.config.lot) for o in asks if o.owner == key.public]
            assert account.coin.unavailable == cost <= account.coin.total
            assert account.token.unavailable == sum(n for backed, n in offers if not backed)
            assert account.pledged == sum(n for backed, n in offers if backed)
