"""The exchanges that have an adapter, by their name in the configuration."""

from collections.abc import Mapping

from tarnd.feeds.adapter import Adapter
from tarnd.feeds.venues.binance import Binance
from tarnd.feeds.venues.bybit import Bybit
from tarnd.feeds.venues.coinbase import Coinbase
from tarnd.feeds.venues.gate import Gate
from tarnd.feeds.venues.kraken import Kraken
from tarnd.feeds.venues.kucoin import KuCoin
from tarnd.feeds.venues.okx import Okx

ADAPTERS: Mapping[str, Adapter] = {
    "binance": Binance(),
    "coinbase": Coinbase(),
    "kraken": Kraken(),
    "okx": Okx(),
    "bybit": Bybit(),
    "kucoin": KuCoin(),
    "gate": Gate(),
}
