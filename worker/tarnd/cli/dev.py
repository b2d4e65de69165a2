from contextlib import AsyncExitStack
from typing import Annotated

import typer

from tarn.cli.kit import Run, command, table

app = typer.Typer()
_KEEPER_INTERVAL_S = 0.5


@command(app, wallet=False)
async def dev(
    run: Run,
    chain: Annotated[
        str | None, typer.Option(metavar="URL", help="A development node; embedded by default.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8800,
    grace: Annotated[
        str, typer.Option(help="Silence after which a new vault can be frozen.")
    ] = "7d",
    live: Annotated[bool, typer.Option("--live", help="Price from the real exchanges.")] = False,
) -> None:
    """Run a local exchange with funded accounts until Ctrl-C. Run again, it resumes."""
    from tarn.chain import open_chain
    from tarn.home import home
    from tarn.protocol.attestation import SIMULATED_WARNING
    from tarn.protocol.keys import development_key
    from tarn.wallet import Wallet
    from tarnd import logs
    from tarnd.cli.serving import serve, stop_signal
    from tarnd.development import (
        KEEPER,
        PRICES,
        development_config,
        development_folder,
        resume_or_deploy,
    )
    from tarnd.feeds.config import live_feeds
    from tarnd.feeds.simulated import SimulatedExchanges
    from tarnd.keeper import run_keeper
    from tarnd.site import TRADERS
    from tarnd.storage.disk import Folder
    from tarnd.tee import WorkerKeys
    from tarnd.worker import Worker

    logs.configure(structured=run.json)
    stop = stop_signal()
    async with AsyncExitStack() as stack:
        if live:
            feeds = live_feeds()
        else:
            exchanges = SimulatedExchanges(PRICES, drift=True, scatter=True)
            feeds = (await stack.enter_async_context(exchanges)).feeds()
        url = chain or f"embedded:{home() / 'chain.db'}"
        config = development_config(url, development_folder(), feeds, port=port, grace=grace)
        one_at_a_time = Folder(home())
        one_at_a_time.lock()
        stack.callback(one_at_a_time.close)
        opened = stack.enter_context(open_chain(url, create=True))
        profile = resume_or_deploy(opened, config)
        reader = Wallet(profile, opened)
        worker = Worker(config, reader, WorkerKeys(config.enclave.open()))
        await stack.enter_async_context(worker)
        profile.worker, profile.chain = worker.url, opened.url
        profile.save()
        keeper = Wallet(profile, opened, development_key(KEEPER))
        worker.spawn(run_keeper(keeper, _KEEPER_INTERVAL_S))
        await worker.wait_for(lambda: stop.is_set() or worker.monitor.health()["ready"] or live)

        wallets = {name: Wallet(profile, opened, development_key(name)) for name in TRADERS}
        symbols = ["DOT", "BTC", "USDT"]
        holdings = {name: wallet.holdings() for name, wallet in wallets.items()}
        rows = [[name, *(held[symbol] for symbol in symbols)] for name, held in holdings.items()]
        run.show(
            {"worker": worker.url, "chain": opened.url, "simulated": True, "wallets": holdings},
            f"Tarn is running at {worker.url} on {opened.url}\n{SIMULATED_WARNING}.\n"
            f"Prices come from {'real' if live else 'simulated'} exchanges.\n\n"
            f"{table(['wallet', *symbols], rows)}\n\n"
            "In another terminal, try: tarn deposit 1000 USDT --as alice",
        )
        await serve(worker, stop)
