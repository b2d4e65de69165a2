"""What the exchange contract takes and returns.

Amounts and quantities are in a token's smallest unit. Prices are whole quote per whole base.
Prices and rates have 18 decimals. A token is its address, or None for the native coin.
"""

from collections.abc import Sequence
from enum import StrEnum

from msgspec import Struct

ONE: int = 10**18
_PERCENT = ONE // 100
_BASIS_POINT = ONE // 10_000


class Side(StrEnum):
    """As the side of a position, BUY is long and SELL is short."""

    BUY = "Buy"
    SELL = "Sell"


class Kind(StrEnum):
    LIMIT = "Limit"
    MARKET = "Market"
    ATOMIC = "Atomic"


class Status(StrEnum):
    ACTIVE = "Active"
    PAUSED = "Paused"
    SUSPENDED = "Suspended"
    DEMOLISHED = "Demolished"


class Phase(StrEnum):
    COLLECTING = "Collecting"
    DUE = "Due"
    SETTLING = "Settling"


class OrderState(StrEnum):
    OPEN = "Open"
    FILLED = "Filled"
    CANCELLED = "Cancelled"
    EXPIRED = "Expired"
    """A market or atomic order found nothing more within its worst price."""
    CUT_SHORT = "CutShort"
    """An atomic order ran out of steps, or met the block's cap on fills."""
    FAILED_MARGIN = "FailedMargin"
    LIQUIDATED = "Liquidated"
    DELEVERAGED = "Deleveraged"
    MARKET_CLOSED = "MarketClosed"


class Cause(StrEnum):
    AUCTION = "Auction"
    ATOMIC = "Atomic"
    LIQUIDATION = "Liquidation"
    TAKEOVER = "Takeover"
    DELEVERAGING = "Deleveraging"
    DEMOLITION = "Demolition"


class Method(StrEnum):
    TRADE_TWAP = "TradeTwap"
    PREMIUM_INDEX = "PremiumIndex"


class SubAccount(Struct, frozen=True):
    owner: bytes
    index: int = 0


class Parameters(Struct, frozen=True, kw_only=True):
    listing_fee: int
    """In the governance token's smallest unit."""
    band: int = 5 * _PERCENT
    atomic_multiplier: int = 250 * _PERCENT
    max_open_orders: int = 10_000
    max_fills_per_block: int = 1_000
    max_new_orders_per_block: int = 2_000
    max_price_age_ms: int = 60_000
    mark_window: int = 1
    insurance_share: int = 20 * _PERCENT
    liquidator_share: int = 5 * _PERCENT
    liquidation_slippage: int = 5 * _PERCENT
    max_funding_settlements_per_block: int = 1_000
    adl_scan: int = 500


class Config(Struct, frozen=True):
    governance: bytes
    governance_token: bytes
    oracle: bytes
    native_decimals: int
    parameters: Parameters
    quotes: list[bytes | None]
    feeds: list[int]
    market_count: int


class Terms(Struct, frozen=True):
    tick: int
    lot: int
    min_notional: int = 0
    maker_fee: int = 10 * _BASIS_POINT
    taker_fee: int = 20 * _BASIS_POINT


class Tier(Struct, frozen=True):
    up_to: int
    """In whole quote tokens."""
    leverage: int
    maintenance_rate: int


DEFAULT_TIERS = (
    Tier(50_000, 125, 40 * _BASIS_POINT),
    Tier(250_000, 100, 50 * _BASIS_POINT),
    Tier(1_000_000, 50, 100 * _BASIS_POINT),
    Tier(7_500_000, 20, 250 * _BASIS_POINT),
    Tier(40_000_000, 10, 500 * _BASIS_POINT),
    Tier(100_000_000, 5, 1_000 * _BASIS_POINT),
    Tier(200_000_000, 4, 1_250 * _BASIS_POINT),
    Tier(400_000_000, 3, 1_500 * _BASIS_POINT),
    Tier(600_000_000, 2, 2_500 * _BASIS_POINT),
    Tier(1_000_000_000, 1, 5_000 * _BASIS_POINT),
)


class Calendar(Struct, frozen=True):
    """New York dates, as days since 1970-01-01."""

    holidays: Sequence[int] = ()
    summers: Sequence[tuple[int, int]] = ()
    """The first day of summer time, and the first day after it."""


class FundingTerms(Struct, frozen=True):
    method: Method
    period_ms: int | None
    """None follows the calendar, which only the premium index can."""
    interest: int
    cap: int
    damper: int = 5 * _BASIS_POINT
    sample_interval_ms: int = 60_000
    calendar: Calendar = Calendar()


TRADE_TWAP = FundingTerms(Method.TRADE_TWAP, 3_600_000, 4_166_660_000_000, 625 * 10**12)
PREMIUM_INDEX = FundingTerms(Method.PREMIUM_INDEX, None, _BASIS_POINT, 30 * _BASIS_POINT)


class PerpetualTerms(Struct, frozen=True):
    feed: int
    base_decimals: int
    max_leverage: int = 25
    tiers: Sequence[Tier] = DEFAULT_TIERS
    funding: FundingTerms = TRADE_TWAP


class Listing(Struct, frozen=True):
    product: bytes | PerpetualTerms | None
    """A spot market's base token, or a perpetual's terms."""
    quote: bytes | None
    terms: Terms
    last_price: int


class Market(Struct, frozen=True):
    id: int
    admin: bytes
    status: Status
    winding_down: bool
    phase: Phase
    """As of the newest block, so a batch that the next block makes due is still COLLECTING."""
    batch: int | None
    """The block whose orders have not yet had their auction. Until None, `clear` has work."""
    base: bytes | None
    feed: int | None
    """None for a spot market. `base` means nothing for a perpetual."""
    quote: bytes | None
    base_decimals: int
    quote_decimals: int
    terms: Terms
    last_price: int
    fee_pool: int
    open_orders: int


class Perpetual(Struct, frozen=True):
    terms: PerpetualTerms
    index: int | None
    """None without a fresh price. `mark` is then the last one seen."""
    mark: int
    pool: int
    claims: int
    bad_debt: int
    insurance: int
    fund: SubAccount
    """Holds the insurance fund's own position."""
    longs: int
    shorts: int
    long_size: int
    short_size: int
    funding_index: int
    next_funding_ms: int
    next_rate: int
    funding_due: bool
    sample_due: bool
    unsettled: int
    """Positions that `settle_funding` has yet to reach."""


class Balance(Struct, frozen=True):
    asset: bytes | None
    total: int
    available: int


class Seat(Struct, frozen=True):
    market: int
    open_orders: int
    has_position: bool
    claim: int


class Account(Struct, frozen=True):
    balances: list[Balance]
    seats: list[Seat]

    def balance(self, token: bytes | None) -> Balance:
        held = (balance for balance in self.balances if balance.asset == token)
        return next(held, Balance(token, 0, 0))


class NewOrder(Struct, frozen=True):
    side: Side
    price: int
    quantity: int
    kind: Kind = Kind.LIMIT
    margin: int = 0
    reduce_only: bool = False


class Order(Struct, frozen=True):
    id: int
    sub: SubAccount
    side: Side
    kind: Kind
    reduce_only: bool
    state: OrderState
    block: int
    price: int
    quantity: int
    filled: int
    value: int
    """The quote value of its fills."""
    fees: int
    held: int
    """Base for a spot sell, and otherwise quote, `margin` included."""
    margin: int
    maker_fee: int
    taker_fee: int

    @property
    def remaining(self) -> int:
        return self.quantity - self.filled


class Level(Struct, frozen=True):
    price: int
    quantity: int
    orders: int


class Trade(Struct, frozen=True):
    time_ms: int
    cause: Cause
    price: int
    quantity: int


class Fill(Struct, frozen=True):
    trade: Trade
    sub: SubAccount
    order: int
    """Zero where a position was closed without an order of its owner's."""
    side: Side
    fee: int


class Payment(Struct, frozen=True):
    """One funding time, or the last of `periods` missed ones that each paid `rate`."""

    time_ms: int
    periods: int
    rate: int
    mark: int
    index: int


class Position(Struct, frozen=True):
    sub: SubAccount
    side: Side
    size: int
    cost: int
    margin: int
    """With `unsettled_funding` already taken off."""
    unsettled_funding: int
    """Positive when the position owes it."""
    funding_paid: int
    """Since the position opened or flipped, settled or not. Negative when it has received."""
    closing_quantity: int
    entry: int
    mark: int
    notional: int
    pnl: int
    equity: int
    maintenance: int
    removable_margin: int
    margin_rate: int | None
    leverage: int | None
    """With 18 decimals. None unless equity is positive."""
    bankruptcy_price: int | None
    liquidation_price: int | None
    liquidatable: bool


class Liquidation(Struct, frozen=True):
    """One call's progress, as the size that went by each route."""

    sub: SubAccount
    through_book: int
    taken_over: int
    deleveraged: int
    remaining: int
    payout: int
    reward: int
