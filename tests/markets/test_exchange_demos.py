from decimal import Decimal


def tell(story, chain, commands):
    return commands.json(f"tarnd demo {story}" + f" --chain {chain.url}" * chain.dry_runs_lag)


def test_the_spot_story(chain, commands):
    results = tell("spot", chain, commands)
    assert (results["price"], results["volume"], results["fees"]) == ("5.02", "1200", "33.372")


def test_the_perpetual_story(chain, commands):
    results = tell("perp", chain, commands)
    paid, received = Decimal(results["funding_paid"]), Decimal(results["funding_received"])
    assert 0 < received <= paid < received + Decimal("0.00001")
    assert (results["sale"]["cause"], results["sale"]["price"]) == ("liquidation", "57200")
