"""The development deployment of governance, oracle and exchange, with a saved profile."""

from msgspec.structs import replace

from support.chains import pass_time
from tarn.markets.accounts import SubAccount
from tarn.markets.governance import Assembly
from tarn.markets.oracle import PriceFeeds
from tarn.markets.perp import PerpExchange
from tarn.markets.spot import SpotExchange
from tarnd.keeper import keep_once
from tarnd.markets import exchange, governance, oracle
from tarnd.site import TRADERS, Site

DOT, BTC = "DOT/USDT", "BTC/USDT"


class Rig:
    def __init__(self, chain, *, voting_period="1h", feeds=(), parameters=None):
        self.chain = chain
        self.site = site = Site.for_development(chain)
        site.feeds += feeds
        governance.deploy(site, replace(governance.development(site), voting_period=voting_period))
        oracle.deploy(site, oracle.development(site))
        exchange.deploy(site, replace(exchange.development(site), parameters=parameters or {}))
        site.profile.save()
        self.keeper = site.wallet("dave")

    def fund(self):
        for name in TRADERS:
            self.account(name).deposit(100_000, "USDT")
        self.account("bob").deposit(10_000, "DOT")
        return self

    def account(self, name, sub=0):
        return SubAccount(self.site.wallet(name), sub)

    def spot(self, name):
        return SpotExchange(self.site.wallet(name))

    def perp(self, name):
        return PerpExchange(self.site.wallet(name))

    def assembly(self, name):
        return Assembly(self.site.wallet(name))

    def publish(self, price, feed=BTC):
        PriceFeeds(self.site.wallet()).publish({feed: price})

    def open_long(self):
        """Alice is long 2 BTC from 50,000 on a margin of 10,000, against bob."""
        self.publish(50_000)
        self.perp("bob").sell(BTC, 2, 50_000, leverage=2)
        assert self.perp("alice").buy(BTC, 2, 50_000, margin=10_000).status == "filled"

    def keep(self):
        assert keep_once(self.keeper) == {}

    def wait_until(self, time_ms):
        pass_time(self.chain, max(0, time_ms - self.chain.now_ms()) + 50)

    def enact(self, action):
        """Passes an action on alice's vote, and has the keeper execute it."""
        alice = self.assembly("alice")
        if not alice.standing().power:
            alice.stake(100)
        proposal = alice.vote(alice.propose(action).id, "yes")
        self.wait_until(proposal.ends_ms)
        self.keep()
        return alice.proposal(proposal.id)
