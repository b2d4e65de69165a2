"""Deposits, withdrawals and transfers."""

from exchange_invariants import check
from exchange_rig import BUY, GOVERNOR, KEEPER, SELL, TRADER, Spot, price, sub
from msgspec.structs import replace

from support.chains import HostileToken, rejected
from tarn.chain.exchange import Exchange
from tarn.chain.exchange_types import Listing, SubAccount, Terms
from tarn.chain.token import Token

FUNDS = Spot.FUNDS


def test_funds_move_in_across_and_out(chain):
    rig = Spot(chain, traders=2)
    exchange, token = rig.exchange, rig.quote.address
    exchange.deposit(TRADER, sub(0), token, 500)
    exchange.transfer(TRADER, 0, sub(1), token, 200)
    exchange.transfer(TRADER, 1, SubAccount(KEEPER.public), token, 50)
    assert (rig.balance(0), rig.balance(1)) == ((FUNDS + 300,) * 2, (FUNDS + 150,) * 2)
    check(rig)
    exchange.withdraw(KEEPER, 0, token, 50)
    assert rig.quote.balance_of(KEEPER.public) == 50
    assert exchange.account(SubAccount(KEEPER.public)).balances == []


def test_only_available_funds_of_ones_own_can_leave(chain):
    rig = Spot(chain, traders=2)
    exchange, token = rig.exchange, rig.quote.address
    rig.trade(rig.order(0, BUY, 5, 100))
    free = FUNDS - 501
    before = rig.snapshot()
    for name, attempt in [
        ("InsufficientFunds", lambda: exchange.withdraw(TRADER, 0, token, free + 1)),
        ("InsufficientFunds", lambda: exchange.transfer(TRADER, 0, sub(1), token, free + 1)),
        ("InsufficientFunds", lambda: exchange.withdraw(KEEPER, 0, token, 1)),
        ("ZeroAmount", lambda: exchange.withdraw(TRADER, 0, token, 0)),
        ("ZeroAmount", lambda: exchange.deposit(TRADER, sub(0), token, 0)),
        ("Overflow", lambda: exchange.deposit(TRADER, sub(0), token, 2**120)),
        ("TransferFailed", lambda: exchange.deposit(KEEPER, sub(0), token, 1)),
        ("InvalidRecipient", lambda: exchange.transfer(TRADER, 0, sub(0), token, 1)),
        (
            "InvalidRecipient",
            lambda: exchange.deposit(TRADER, SubAccount(exchange.address), token, 1),
        ),
        ("WrongValueSent", lambda: exchange.send(TRADER, "deposit", sub(0), "Native", 9, value=8)),
    ]:
        with rejected(name):
            attempt()
    assert rig.snapshot() == before
    exchange.withdraw(TRADER, 0, token, free)
    assert rig.balance(0) == (501, 0)


def test_the_native_coin_trades_like_a_token(chain):
    rig, coin = Spot(chain, traders=1), 10**12
    rig.launch(Listing(None, rig.quote.address, Terms(price(1), coin), price(5)))
    rig.exchange.deposit(TRADER, sub(1), None, 3 * coin)
    rig.trade(rig.order(1, SELL, 2 * coin, 5), rig.order(0, BUY, 2 * coin, 5))
    held = chain.balance(rig.exchange.address)
    rig.exchange.withdraw(TRADER, 0, None, 2 * coin)
    assert chain.balance(rig.exchange.address) == held - 2 * coin
    assert rig.exchange.custody(None) == coin
    assert rig.balance(1) == (9, 9)


def test_a_tokens_word_is_never_taken(chain):
    exchange = Spot(chain, traders=1).exchange
    token = HostileToken.instantiate(chain, GOVERNOR)
    token.mint(GOVERNOR, TRADER.public, 1_000)
    token.trick({"TakeFee": 10})
    exchange.deposit(TRADER, sub(0), token.address, 100)
    reentry = exchange.call("withdraw", 0, {"Token": token.address}, 1).data
    for trick in ("ReturnFalse", {"Block": TRADER.public}, {"CallBack": reentry}):
        token.trick(trick)
        with rejected("TransferFailed"):
            exchange.withdraw(TRADER, 0, token.address, 10)
    assert exchange.account(sub(0)).balance(token.address).total == 90
    assert token.balance_of(exchange.address) == 90


def test_gifts_cannot_fill_a_sub_account(embedded):
    exchange = Spot(embedded, traders=1).exchange
    holders = [(TRADER.public, 9), (KEEPER.public, 9)]
    tokens = [Token.create(embedded, GOVERNOR, "T", 0, holders).address for _ in range(33)]
    for sender, first, end in [(KEEPER, 0, 16), (TRADER, 16, 32)]:
        for token in tokens[first:end]:
            exchange.deposit(sender, sub(7), token, 1)
        with rejected("TooManyTokens"):
            exchange.deposit(sender, sub(7), tokens[end], 1)
    exchange.deposit(KEEPER, sub(7), tokens[0], 1)
    exchange.withdraw(TRADER, 7, tokens[0], 2)
    exchange.deposit(TRADER, sub(7), tokens[32], 1)


def test_the_fullest_sub_account_still_fits_its_stored_value(embedded):
    rig = Spot(embedded, traders=1)
    tokens = [Token.create(embedded, GOVERNOR, "T", 0, [(TRADER.public, 10**9)]) for _ in range(47)]
    rig.fund([0], FUNDS, *tokens[17:])
    rig.fund([1], FUNDS, *tokens[:17])
    markets = [rig.launch(replace(rig.listing(), product=one.address)) for one in tokens[:17]]
    for rig.market in markets[:16]:
        rig.place(*[rig.order(0, BUY, 2, 200)] * 12)
    rig.market = markets[16]
    with rejected("TooManyMarkets"):
        rig.place(rig.order(0, BUY, 1, 200))
    for rig.market in markets[:16]:
        rig.trade(rig.order(1, SELL, 1, 200))
    assert len(rig.exchange.account(sub(0)).balances) == 48


def test_every_error_is_explained():
    refusals = set()
    for index in range(256):
        try:
            output = Exchange.abi().decode_output("withdraw", bytes([0, 1, index]))
        except ValueError:
            break
        refusals.add(output["Ok"]["Err"])
    assert refusals == set(Exchange.errors)
    assert Exchange.abi().decode_output("withdraw", b"\0\1\0")["Ok"]["Err"] == "MarketLocked"
