"""Lists what programs may rely on. To record a release: python surface.py > released.txt"""

import importlib
import inspect
import json

import typer

import tarn
import tarn.cli
import tarnd.cli
from tarn.chain.abi import ARTIFACTS
from tarn.markets.actions import Actions
from tarn.markets.call_types import CallTerms
from tarn.protocol import messages

COMMON = {"--json", "--as", "--profile"}
# These classes have more members, for Tarn's own use.
DOCUMENTED = {
    "Wallet": {"open", "address", "holdings", "close"},
    "Key": {"generate", "from_mnemonic", "from_seed", "address"},
}


def sdk():
    reached = {"Assembly.actions": Actions, "CallMarket.terms": CallTerms}
    for name, exported in ({name: getattr(tarn, name) for name in tarn.__all__} | reached).items():
        yield f"sdk {name}"
        own = {member for member in dir(exported) if member[0] != "_"} - set(dir(Exception))
        for member in DOCUMENTED.get(name, own | {"__init__"}):
            yield from arguments_of(f"sdk {name}.{member}", getattr(exported, member))


def arguments_of(path, value):
    yield path
    if inspect.isfunction(value) or inspect.ismethod(value):
        for index, (name, parameter) in enumerate(inspect.signature(value).parameters.items()):
            if parameter.kind is parameter.KEYWORD_ONLY:
                yield f"{path} {name}="
            elif parameter.kind is parameter.POSITIONAL_OR_KEYWORD and name != "self":
                yield f"{path} {index}:{name}"


def commands():
    def walk(path, command):
        yield path
        for parameter in command.params:
            yield from (
                f"{path} {flag}"
                for flag in parameter.opts
                if flag.startswith("--") and flag not in COMMON
            )
        for name, subcommand in getattr(command, "commands", {}).items():
            yield from walk(f"{path} {name}", subcommand)

    for package in tarn.cli, tarnd.cli:
        for name, (module, _) in package._COMMANDS.items():
            group = typer.main.get_group(
                importlib.import_module(f"{package.__name__}.{module}").app
            )
            yield from walk(
                f"{package.__name__.split('.')[0]} {name}", group.commands.get(name, group)
            )


def contracts():
    for path in sorted(ARTIFACTS.glob("*.json")):
        for message in json.loads(path.read_text())["spec"]["messages"]:
            arguments = ",".join(argument["label"] for argument in message["args"])
            yield f"contract {path.stem}.{message['label']}({arguments}) {message['selector']}"


def wire():
    for name, layout in vars(messages).items():
        if name.endswith(("_REQUEST", "_REPLY")):
            yield f"wire {name} {layout.format}"
    yield from (f"wire refusal {reason.value} {reason.name}" for reason in messages.Refusal)


def surface():
    return sorted({*sdk(), *commands(), *contracts(), *wire()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
