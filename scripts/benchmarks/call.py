"""The call market's weights on a node: closing a full round, and submitting into a deep one.

Every order has an owner of its own, which is the dearest case, and every order fills.
"""

import random
import tempfile
from pathlib import Path
from typing import Any

from tarn.chain import Chain, Receipt, open_chain
from tarn.chain.call_market import CallMarketContract, Config, Side
from tarn.chain.token import Token
from tarn.protocol.keys import Key, development_key
from tarnd.localnode import LocalNode, find_node

EXTRINSIC_LIMIT_US = 1_300_000
_ADMIN = development_key("alice")
_FUNDING = 10**13
_BATCH = 200
_PROBES = 70  # Enough for a page to split among them.
_DAY_MS = 86_400_000


def run(quick: bool) -> dict[str, Any]:
    if not find_node():
        return {"skipped": "weights need a node; scripts/install-node builds one"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalNode(Path(folder)) as node,
        open_chain(node.url) as chain,
    ):
        return {
            f"{trades}_trades": measure(chain, trades)
            for trades in ([100] if quick else [1000, 2500])
        }


def measure(
    chain: Chain, trades: int, binding: type[CallMarketContract] = CallMarketContract
) -> dict[str, Any]:
    rng = random.Random(1)
    token = Token.create(chain, _ADMIN, "LOT", 0)
    config = Config(token.address, period=_DAY_MS, max_orders=2 * trades)
    market = binding.create(chain, _ADMIN, config)
    market.open_market(_ADMIN)
    sides: list[Side] = ["Bid", "Ask"] * trades
    traders = [(Key.generate(), side) for side in sides]
    _fund(token, traders)

    # Bids lie above asks, in no order, so all of them match and each enters at a random place.
    weights: dict[Side, list[int]] = {"Bid": [], "Ask": []}
    for key, side in traders:
        price = rng.randint(1, 10**6)
        if side == "Bid":
            receipt = market.submit_bid(key, 10**6 + price, 1, coin=2 * 10**6)
        else:
            receipt = market.submit_ask(key, price, 1, tokens=1)
        weights[side].append(_weight(receipt))

    closing = market.close_market(_ADMIN, trades)
    empty, deep = weights["Bid"][0], weights["Bid"][-_PROBES:]
    return {
        "trades_in_one_block": len(market.trades(closing)),
        "orders_filled": 2 * trades - market.progress(closing).orders_left,
        "close_us": _weight(closing),
        "share_of_extrinsic_limit": round(_weight(closing) / EXTRINSIC_LIMIT_US, 3),
        "bid_into_empty_round_us": empty,
        "bid_at_depth_mean_us": sum(deep) // len(deep),
        "bid_at_depth_worst_us": max(deep),
        "worst_bid_over_empty": round(max(weights["Bid"]) / empty, 2),
        "worst_ask_over_empty": round(max(weights["Ask"]) / weights["Ask"][0], 2),
    }


def _fund(token: Token, traders: list[tuple[Key, Side]]) -> None:
    for start in range(0, len(traders), _BATCH):
        some = traders[start : start + _BATCH]
        token.chain.transfer(_ADMIN, [(key.public, _FUNDING) for key, _ in some])
        token.submit(
            _ADMIN, [token.call("mint", key.public, 1) for key, side in some if side == "Ask"]
        )


def _weight(receipt: Receipt) -> int:
    assert receipt.weight_us is not None, "only a node weighs calls"
    return receipt.weight_us
