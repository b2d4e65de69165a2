"""The exchange's parameters under the names, and in the units, that people use."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from tarn.chain.exchange_types import Parameters
from tarn.errors import TarnError
from tarn.markets._rates import RATE_DECIMALS, parse_percent, percent
from tarn.protocol.amounts import Asset, format_units, to_units
from tarn.protocol.durations import parse_duration


class _Unit(NamedTuple):
    read: Callable[[str, str], int]
    write: Callable[[int], str]


def _plain(decimals: int) -> _Unit:
    return _Unit(
        lambda text, name: to_units(text, decimals, name, zero=True),
        lambda units: format_units(units, decimals),
    )


def _units(fee_token: Asset) -> dict[str, _Unit]:
    shares = ("band", "insurance_share", "liquidator_share", "liquidation_slippage")
    return (
        dict.fromkeys(Parameters.__struct_fields__, _plain(0))
        | dict.fromkeys(shares, _Unit(parse_percent, percent))
        | {
            "listing_fee": _plain(fee_token.decimals),
            "atomic_multiplier": _plain(RATE_DECIMALS),
            "max_price_age_ms": _Unit(lambda text, _: parse_duration(text), exact_duration),
        }
    )


def exact_duration(milliseconds: int) -> str:
    sizes = (("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1))
    return next(f"{milliseconds // size}{unit}" for unit, size in sizes if milliseconds % size == 0)


def spell_parameters(parameters: Parameters, fee_token: Asset) -> dict[str, str]:
    return {
        field.removesuffix("_ms"): unit.write(getattr(parameters, field))
        for field, unit in _units(fee_token).items()
    }


def change_parameters(
    parameters: Parameters, fee_token: Asset, changes: Mapping[str, object]
) -> Parameters:
    known = {field.removesuffix("_ms"): (field, unit) for field, unit in _units(fee_token).items()}
    for name, value in changes.items():
        if name not in known:
            raise TarnError(
                f"there is no parameter {name[:40]!r}", f"choose from {', '.join(known)}"
            )
        field, unit = known[name]
        parameters = replace(parameters, **{field: unit.read(str(value), name)})
    return parameters
