"""The `tarnd` command."""

from tarn.cli.kit import run_program

_COMMANDS = {
    "demo": ("demo", "Tell one story on a scratch exchange, then exit."),
    "dev": ("dev", "Run a local exchange with funded accounts until Ctrl-C."),
    "deploy": ("operate", "Deploy the contracts of a configuration and write its profile."),
    "run": ("operate", "Run the worker of a deployed configuration."),
    "backup": ("operate", "Copy the sealed state, whether or not the worker is running."),
    "identity": ("rotate", "Print the worker's account, keys and attestation."),
    "rotate": ("rotate", "Announce, cancel or activate a new worker."),
    "handover": ("rotate", "Seal this worker's state for its activated successor."),
    "takeover": ("rotate", "Start this worker's state from a hand-over file."),
    "keeper": ("keeper", "Clear auctions, apply funding and liquidate on the public markets."),
    "feeds": ("feeds", "Check which venues answer, and how deep their books are."),
    "mid": ("mid", "The size-weighted mid of one saved REST reply."),
}


def main() -> None:
    commands = {name: (f"tarnd.cli.{module}", text) for name, (module, text) in _COMMANDS.items()}
    run_program("tarnd", "Run a Tarn exchange.", commands)
