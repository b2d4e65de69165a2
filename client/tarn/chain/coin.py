"""The contracts' `Asset` enum, which Python holds as a token's address or None."""

from typing import Any

Coin = bytes | None
"""None is the native coin, as in `Asset.token`."""


def wire_coin(coin: Coin) -> object:
    return "Native" if coin is None else {"Token": coin}


def plain_coins(value: Any) -> Any:
    """Undoes `wire_coin` throughout a decoded value that holds no free text."""
    match value:
        case "Native":
            return None
        case {"Token": address}:
            return address
        case dict():
            return {name: plain_coins(member) for name, member in value.items()}
        case list() | tuple():
            return [plain_coins(member) for member in value]
    return value
