"""What a story runs on, and how it is told."""

import sys
import textwrap
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from tarn.chain.embedded import EmbeddedChain
from tarn.cli.kit import printable, table
from tarnd.site import Site


class Stage:
    def __init__(self, site: Site, folder: Path, out: TextIO = sys.stdout) -> None:
        self.site = site
        """Has DOT, BTC and USDT, and no other contract until the story deploys it."""
        self.folder = folder
        """Scratch space, deleted afterwards."""
        self.results: dict[str, object] = {}
        """What `--json` prints."""
        self._out = out
        self._steps = 0

    def step(self, title: str) -> None:
        self._steps += 1
        line = f"{self._steps}. {title}"
        print(f"\n\x1b[1m{line}\x1b[0m" if self._out.isatty() else f"\n{line}", file=self._out)

    def say(self, text: str) -> None:
        print(textwrap.indent(printable(text), "   "), file=self._out, flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.say(table(header, rows))

    def wait(self, milliseconds: int) -> None:
        """Lets chain time pass and makes a block. Only the embedded chain can skip ahead."""
        chain = self.site.chain
        if isinstance(chain, EmbeddedChain):
            chain.advance(milliseconds)
        else:
            time.sleep(milliseconds / 1000)
        chain.tick(self.site.admin)
