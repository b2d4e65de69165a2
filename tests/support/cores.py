"""The enclave core with no worker around it."""

from fractions import Fraction

from tarn.protocol.amounts import PRICE_SCALE
from tarn.protocol.custody import InboxRequest
from tarn.protocol.messages import BUY
from tarnd.enclave.core import Core
from tarnd.enclave.market import MarketTerms

BASE, QUOTE = 0, 1
FOREVER = 2**40


def terms(**changes):
    defaults = {
        "name": "B/Q", "base": BASE, "quote": QUOTE, "base_decimals": 0, "quote_decimals": 0,
        "lot": 1, "min_order": 1, "fee_rate": 200_000, "collar": 50_000_000,
        "match_delay_ms": 0, "max_open_orders": 1000,
    }  # fmt: skip
    return MarketTerms(**defaults | changes)


def owner(slot):
    return slot.to_bytes(32, "little")


def inbox(core, slot, asset, amount, kind="Deposit"):
    core.consume(
        core.inbox_consumed, InboxRequest(kind, owner(slot), slot, bytes(32), asset, amount)
    )
    return core.accounts[slot]


def funded_core(traders=3, each=10**9, price=5, **changes):
    """Slot 0 takes the fees, and the traders follow."""
    core = Core(2)
    core.configure([terms(**changes)])
    inbox(core, 0, BASE, 0)
    for slot in range(1, traders + 1):
        for asset in BASE, QUOTE:
            inbox(core, slot, asset, each)
    if price:
        set_price(core, price)
    return core


def set_price(core, price, valid_until_ms=FOREVER):
    price = None if price is None else Fraction(price)
    core.set_price("B/Q", price, price, valid_until_ms)


def place(core, slot, side, size, limit=0, min_fill=0, flags=0, expiry=10**9, client_id=b""):
    scaled = int(Fraction(limit) * PRICE_SCALE)
    order = core.place(
        core.accounts[slot], 0, side, flags, size, scaled, min_fill, expiry, client_id
    )
    core.markets[0].enter_eligible()
    return order


def check_ledger(core, deposited):
    """Every asset is conserved, no balance is negative, and reserves equal the open orders."""
    for asset, total in enumerate(deposited):
        assert sum(account.total[asset] for account in core.accounts.values()) == total
    for account in core.accounts.values():
        reserved = [0] * core.assets
        for order in account.open.values():
            market = core.markets[order.market].terms
            if order.side == BUY:
                scale = Fraction(10**market.quote_decimals, 10**market.base_decimals * PRICE_SCALE)
                cost = -(-order.remaining * order.limit * scale // 1)
                reserved[market.quote] += cost - (-cost * market.fee_rate // 10**9)
            else:
                reserved[market.base] += order.remaining
        assert min(account.free) >= 0
        assert [t - f for t, f in zip(account.total, account.free, strict=True)] == reserved
