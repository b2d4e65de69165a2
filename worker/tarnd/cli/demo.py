import importlib
import inspect
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from tarn.cli.kit import Run, command, to_json
from tarn.errors import TarnError
from tarnd.demos import STORIES

app = typer.Typer()


@command(app, wallet=False)
def demo(
    run: Run,
    story: Annotated[str, typer.Argument(help=", ".join(STORIES))] = STORIES[0],
    chain: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A development node, such as ws://127.0.0.1:9944."),
    ] = None,
) -> None:
    """Tell one story on a scratch exchange, then exit. Every figure comes from the run."""
    if story not in STORIES:
        raise TarnError(f"there is no story {story!r}", f"choose from {', '.join(STORIES)}")
    import asyncio

    from tarn.chain import open_chain
    from tarnd.demos.stage import Stage
    from tarnd.site import Site

    folder = Path(run.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tarn-demo-")))
    opened = open_chain(chain or f"embedded:{folder / 'chain.db'}", create=True)
    run.cleanup.enter_context(opened)
    stage = Stage(Site.for_development(opened), folder, sys.stderr if run.json else sys.stdout)
    stage.say(
        f"On the node at {chain}." if chain else "On the embedded chain: no consensus or fees."
    )
    telling = importlib.import_module(f"tarnd.demos.{story}").tell(stage)
    if inspect.iscoroutine(telling):
        asyncio.run(telling)
    if run.json:
        print(to_json(stage.results))
