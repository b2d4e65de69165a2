import typer

from tarn.cli.kit import Run, command
from tarn.cli.session import when

app = typer.Typer()


@command(app)
async def attest(run: Run) -> None:
    """Check the worker's attestation against the vault, and show what was checked."""
    import aiohttp
    import msgspec

    from tarn import _attest
    from tarn.protocol.attestation import SIMULATED_WARNING
    from tarn.protocol.durations import format_duration
    from tarn.protocol.keys import to_address

    async with aiohttp.ClientSession() as http:
        attested, status = await _attest.attest(run.reader, http)
    profile, rotation = run.reader.profile, status.rotation
    facts = {
        "provider": attested.provider,
        "measurement": attested.measurement,
        "genesis": profile.genesis,
        "vault": profile.contracts["vault"],
        "worker": to_address(status.worker.account),
        "grace": format_duration(status.terms.grace_ms),
    }
    lines = [f"{SIMULATED_WARNING}.\n"] if attested.simulated else []
    lines += [f"{name:<12} {value}" for name, value in facts.items()]
    lines += ["\nChecked:", *(f"  - {check}" for check in attested.checks)]
    successor = None
    if rotation:
        successor = {"measurement": rotation.worker.measurement.hex(), "due_ms": rotation.due_ms}
        lines.append(
            f"\nA new worker, with measurement {successor['measurement']}, may take over from"
            f" {when(rotation.due_ms)}. If you do not trust it, withdraw before then."
        )
    run.show({**msgspec.structs.asdict(attested), **facts, "rotation": successor}, "\n".join(lines))
