import re
from pathlib import Path

from tarn.markets.perp import PerpExchange
from tarn.wallet import Wallet

MANUAL = Path(__file__).parents[2] / "docs" / "public-markets.md"
DARKPOOL = """
chain = "{chain}"
development = true
assets.DOT = {{ decimals = 10, supply = 1000 }}
assets.USDT = {{ decimals = 6, supply = 1000 }}
assets.GOV = {{ decimals = 12, supply = 1000 }}
markets."DOT/USDT" = {{ lot = 0.1, min_order = 1 }}

[feeds."DOT/USDT"]
quorum = 1
sources.never-asked = {{ url = "http://127.0.0.1/quote", price = "last" }}
"""


def deploy_command(folder, chain, tables):
    config = folder / "tarnd.toml"
    config.write_text(DARKPOOL.format(chain=chain.url) + tables)
    return f"tarnd deploy --config {config} --as ferdie"


def test_the_manuals_tables_deploy(embedded, commands, tmp_path):
    (tables,) = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    commands.text(deploy_command(tmp_path, embedded, tables))
    with Wallet.open("ferdie", profile=str(tmp_path / "profile.json")) as admin:
        assert PerpExchange(admin).info("DOT/USDT").max_leverage == 10
        assert admin.holdings()["GOV"] == 1000 - 2 * 20


def test_a_missing_table_is_named(embedded, commands, tmp_path):
    error = commands.error(deploy_command(tmp_path, embedded, "[public.exchange]"))
    assert "Add a [public.oracle] table" in error
