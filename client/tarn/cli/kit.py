"""What every command shares: the common options, output, and turning failures into one line.

    app = typer.Typer()

    @command(app)
    def wallet(run: Run) -> None:
        holdings = run.wallet.holdings()
        run.show(holdings, table(["asset", "amount"], holdings.items()))

A command may be `async`. Modules import the SDK inside their commands, to keep `--help` quick.
"""

import atexit
import gc
import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from contextlib import ExitStack
from decimal import Decimal
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup

from tarn import __version__
from tarn.errors import TarnError

if TYPE_CHECKING:
    from tarn import Key, Wallet

T = TypeVar("T")
_JSON = Annotated[bool, typer.Option("--json", help="Print JSON, with amounts as strings.")]
_KEY = Annotated[
    str | None, typer.Option("--as", envvar="TARN_KEY", metavar="KEY", help="The key to act as.")
]
_PROFILE = Annotated[
    str | None, typer.Option("--profile", metavar="NAME", help="A profile's name, or its file.")
]


class Run:
    """One invocation of a command."""

    def __init__(self, json: bool, key_name: str | None = None, profile: str | None = None) -> None:
        self.json = json
        self.key_name = key_name
        self.profile_name = profile
        self.cleanup = ExitStack()

    @cached_property
    def wallet(self) -> "Wallet":
        """With the key of `--as`, or else the only stored key."""
        return self._open(self.key_name or _only_key())

    @cached_property
    def reader(self) -> "Wallet":
        """With no key, so no password is asked for."""
        return self._open(None)

    def unlock(self, name: str | None, *, development: bool) -> "Key":
        """A key by itself, for commands that run before there is a profile."""
        from tarn.wallet import NO_KEY, unlock

        if not (name := name or _only_key()):
            raise TarnError(*NO_KEY)
        return unlock(name, _prompt_for(name), development=development)

    def show(self, data: object, text: str) -> None:
        """The result: `data` under --json, and otherwise `text`."""
        print(to_json(data) if self.json else printable(text), flush=True)

    def note(self, text: str) -> None:
        """Progress and warnings, which never go to standard output."""
        print(printable(text), file=sys.stderr, flush=True)

    def _open(self, key: str | None) -> "Wallet":
        from tarn.wallet import Wallet

        wallet = Wallet.open(key, profile=self.profile_name, password=_prompt_for(key))
        return self.cleanup.enter_context(wallet)


def _only_key() -> str | None:
    from tarn.home import names_in

    stored = names_in("keys")
    return stored[0] if len(stored) == 1 else None


def _prompt_for(key: str | None) -> Callable[[], str]:
    return lambda: ask_secret(f"Password for {key}: ")


def command(
    app: typer.Typer, name: str | None = None, *, wallet: bool = True, default: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Registers a function whose first parameter is a `Run`.

    It gains --json and, unless `wallet` is off, --as and --profile. A `default` command is what
    its group does when no subcommand is named.
    """
    common: dict[str, tuple[Any, Any]] = {"_json": (_JSON, False)}
    if wallet:
        common |= {"_key": (_KEY, None), "_profile": (_PROFILE, None)}

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def invoke(_context: typer.Context, **arguments: Any) -> None:
            if _context.invoked_subcommand:
                return
            run = Run(*(arguments.pop(option) for option in common))
            with run.cleanup:
                result = function(run, **arguments)
                if inspect.iscoroutine(result):
                    run_async(result)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = list(inspect.signature(function, eval_str=True).parameters.values())[1:]
        parameters = [
            inspect.Parameter("_context", keyword, annotation=typer.Context),
            *(parameter.replace(kind=keyword) for parameter in own),
            *(
                inspect.Parameter(option, keyword, annotation=annotation, default=value)
                for option, (annotation, value) in common.items()
            ),
        ]
        invoke.__dict__["__signature__"] = inspect.Signature(parameters)
        invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        if default:
            app.callback(invoke_without_command=True)(invoke)
        else:
            app.command(name or function.__name__.strip("_").replace("_", "-"))(invoke)
        return function

    return register


def run_async(coroutine: Coroutine[Any, Any, T]) -> T:
    """On uvloop where it exists."""
    import asyncio

    try:
        from uvloop import new_event_loop
    except ImportError:
        return asyncio.run(coroutine)
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(coroutine)


def ask_secret(prompt: str) -> str:
    """From the terminal without echo, or else one line of standard input."""
    if sys.stdin.isatty():
        from getpass import getpass

        return getpass(prompt)
    if line := sys.stdin.readline(4096):
        return line.rstrip("\r\n")
    raise TarnError(
        f"nothing answered {prompt.strip(': ')!r}",
        "run this in a terminal, pipe the answer in, or set TARN_PASSWORD_FILE for a password",
    )


def to_json(data: object) -> str:
    """Structs, dataclasses and enums become plain JSON, and a Decimal a string with no exponent."""
    import json

    import msgspec

    def spell(value: Decimal) -> str:
        return format(value, "f")

    def unknown(value: object) -> str:
        if isinstance(value, Decimal):
            return spell(value)
        raise NotImplementedError(type(value))

    plain = msgspec.to_builtins(data, builtin_types=[Decimal], enc_hook=unknown)
    return json.dumps(plain, default=spell)


def printable(text: str) -> str:
    """Others choose token symbols and the like, so no control character reaches the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in text)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], empty: str = "none") -> str:
    """Aligned columns, with those that hold numbers to the right."""
    body = [list(row) for row in rows]
    if not body:
        return empty
    lines = [list(header), *([_cell(value) for value in row] for row in body)]
    for column in range(len(header)):
        width = max(len(line[column]) for line in lines)
        numeric = any(isinstance(row[column], Decimal | int) for row in body)
        for line in lines:
            line[column] = line[column].rjust(width) if numeric else line[column].ljust(width)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return format(value, "f") if isinstance(value, Decimal) else str(value).replace("\n", " ")


def run_program(name: str, about: str, commands: Mapping[str, tuple[str, str]]) -> None:
    """`commands` gives each one's module and summary. A module is imported only when it is used.

    The module's `app` is the group of that name, unless it holds a command of that name.
    """

    class LazyGroup(TyperGroup):
        listing = False

        def list_commands(self, ctx: Any) -> list[str]:
            self.listing = True
            return list(commands)

        def get_command(self, ctx: Any, cmd_name: str) -> Any:
            if cmd_name not in commands:
                return None
            module, summary = commands[cmd_name]
            if self.listing:
                return TyperCommand(cmd_name, help=summary, short_help=summary)
            source: typer.Typer = importlib.import_module(module).app
            source.rich_markup_mode = None
            group = typer.main.get_group(source)
            found = group.commands.get(cmd_name, group)
            found.name, found.help = cmd_name, found.help or summary
            if found is group and not group.invoke_without_command:
                group.no_args_is_help = True
            return found

    program = typer.Typer(
        cls=LazyGroup,
        help=about,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )

    @program.callback(invoke_without_command=True)
    def root(
        version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    ) -> None:
        if version:
            print(f"{name} {__version__}")
            raise typer.Exit

    # Imports make many objects and no garbage; tracing them is a fifth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        sys.exit(program(_options_last(sys.argv[1:]), prog_name=name, standalone_mode=False))
    except typer.TyperException as error:
        _fail_usage(error, name)
    except TarnError as error:
        _fail(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _fail(f"{where}{error.strerror or error}. Check the path, its permissions and free space.")
    except Exception as error:
        if os.environ.get("TARN_DEBUG"):
            raise
        _fail(f"unexpected {type(error).__name__}. Run again with TARN_DEBUG=1 and report it.")


def _options_last(arguments: list[str]) -> list[str]:
    """Lets the common options stand anywhere, by moving them behind the command's own."""
    own: list[str] = []
    common: list[str] = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            return [*own, *common, word, *words]
        if word in ("--as", "--profile"):
            common += [word, next(words, "")]
        else:
            (common if word == "--json" else own).append(word)
    return own + common


def _fail_usage(error: typer.TyperException, program: str) -> NoReturn:
    message = error.format_message().rstrip(".")
    if message.startswith("Usage:"):  # A group that was given no command answers with its help.
        print(error.format_message(), file=sys.stderr)
        sys.exit(error.exit_code)
    if re.match(r"No such option: -[\d.]", message):
        _fail("that number is negative. Give one above zero.", error.exit_code)
    command_path = getattr(getattr(error, "ctx", None), "command_path", program)
    stop = "" if message.endswith(("?", ")")) else "."
    _fail(f"{message}{stop} See `{command_path} --help`.", error.exit_code)


def _fail(message: str, status: int = 1) -> NoReturn:
    print("error:", printable(message.replace("\n", " ")), file=sys.stderr)
    sys.exit(status)
