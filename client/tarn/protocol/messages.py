"""The session's messages: SCALE, zero-padded to one length. docs/protocol.md describes each.

Every field has a fixed width, so `struct` gives the bytes that `scalecodec` would, far faster.
`struct` has no 128-bit integer: those are packed as 16 bytes.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

MESSAGE_BYTES = 128
CLIENT_ID_BYTES = 40
NO_CLIENT_ID = bytes(CLIENT_ID_BYTES)
ALL_MARKETS = 0xFFFF
RATE_DECIMALS = 9
RATE_SCALE: int = 10**RATE_DECIMALS

BUY, SELL = 0, 1
IMMEDIATE, CANCEL_ON_DISCONNECT = 1, 2
"""An order's flags."""
OPEN, FILLED, CANCELLED, EXPIRED, SELF_TRADE = range(5)
"""An order's status."""
LAST, MORE, PUSH = range(3)
"""A reply's first byte: it ends the answer to the oldest request, is part of it, or is news."""


def _layout(fields: str) -> struct.Struct:
    return struct.Struct(f"<{fields}{MESSAGE_BYTES - struct.calcsize('<' + fields)}x")


def u128(number: int) -> bytes:
    return number.to_bytes(16, "little")


def from_u128(data: bytes) -> int:
    return int.from_bytes(data, "little")


# Requests. The first byte is the kind, and kinds below FIRST_QUERY may change the ledger.
PLACE, CANCEL, CANCEL_ALL, WITHDRAW, AUTHORISE = range(5)
FIRST_QUERY = 16
STATUS, GET_ORDER, BALANCES, LIST_ORDERS, LIST_FILLS, LIST_WITHDRAWALS, LIST_KEYS = range(16, 23)

PLACE_REQUEST = _layout("BHBB16s16s16sQ40s")
"""kind, market, side, flags, size, limit, min_fill, expiry, client id"""
ORDER_REQUEST = _layout("BQ40s")
"""kind, order id, client id (used when the id is 0)"""
CANCEL_ALL_REQUEST = _layout("BH16s")
"""kind, market, a token that makes resending safe"""
WITHDRAW_REQUEST = _layout("BB16s16s")
"""kind, asset, amount, a token that makes resending safe"""
AUTHORISE_REQUEST = _layout("B32s?")
"""kind, trading key, whether it is allowed"""
QUERY_REQUEST = _layout("BQ?")
"""kind, the id or number to list after, whether to include finished orders"""

# Replies. The second byte is the kind.
DONE, REFUSED, ORDER, FILL, BALANCE, WITHDRAWAL, TRADING_KEY, MARKET = range(8)

DONE_REPLY = _layout("BBIQQQ")
REFUSED_REPLY = _layout("BBB")
ORDER_REPLY = _layout("BBQHBBB16s16s16s16sQ40s")
FILL_REPLY = _layout("BBQQHB16s16s16s16sQQ")
BALANCE_REPLY = _layout("BBB16s16s")
WITHDRAWAL_REPLY = _layout("BBQB16sQ?")
TRADING_KEY_REPLY = _layout("BB32s")
MARKET_REPLY = _layout("BBH?BBBB16s16sIIII")


class Done(NamedTuple):
    """Ends a listing, and says how far the worker has come."""

    total: int
    settled_epoch: int
    inbox_consumed: int
    last_fill: int

    @classmethod
    def unpack(cls, message: bytes) -> "Done":
        return cls(*DONE_REPLY.unpack(message)[2:])


class Refusal(IntEnum):
    Malformed = 0
    RateLimited = 1
    NotPermitted = 2
    NoAccount = 3
    UnknownMarket = 4
    UnknownAsset = 5
    UnknownOrder = 6
    BelowMinimum = 7
    OffLot = 8
    BadMinFill = 9
    AlreadyExpired = 10
    NoReferencePrice = 11
    InsufficientFunds = 12
    TooManyOrders = 13
    OrderFinished = 14
    TooManyWithdrawals = 15
    TooManyKeys = 16


EXPLANATIONS = {
    Refusal.Malformed: ("the worker did not understand the request", "upgrade Tarn"),
    Refusal.RateLimited: ("this account sends requests too fast", "slow down and send it again"),
    Refusal.NotPermitted: (
        "this key may not do that for the account",
        "use the owner's key; a trading key must be authorised, and cannot withdraw",
    ),
    Refusal.NoAccount: ("the account has no funds in the darkpool", "deposit first"),
    Refusal.UnknownMarket: ("the worker has no such market", "reconnect to see its markets"),
    Refusal.UnknownAsset: ("the vault has no such asset", "see `tarn balance`"),
    Refusal.UnknownOrder: ("the account has no such order", "list them with `tarn orders --all`"),
    Refusal.BelowMinimum: ("the size is below the market's minimum", "send a larger order"),
    Refusal.OffLot: ("the size is not a multiple of the market's lot", "round it"),
    Refusal.BadMinFill: ("the minimum fill is larger than the order", "lower it"),
    Refusal.AlreadyExpired: ("the expiry is in the past", "give a later one"),
    Refusal.NoReferencePrice: (
        "the market has had no price yet, so a buy cannot be given a limit",
        "give a limit of your own",
    ),
    Refusal.InsufficientFunds: (
        "the account's available balance is too low",
        "deposit more or cancel an order; a buy reserves size × limit plus the fee",
    ),
    Refusal.TooManyOrders: ("the account has too many open orders", "cancel some"),
    Refusal.OrderFinished: ("the order has already finished", "see `tarn orders --all`"),
    Refusal.TooManyWithdrawals: ("too many withdrawals are waiting", "wait for the next commit"),
    Refusal.TooManyKeys: ("the account has too many trading keys", "revoke one"),
}
