"""Builds ink! contracts without cargo-contract. Run it through scripts/build-contracts."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
WORKSPACE = ROOT / "contracts"
TARGET = WORKSPACE / "target"
DESTINATIONS = {"shipped": ROOT / "client/tarn/chain/artifacts", "test": ROOT / "tests/artifacts"}
MAX_CODE_BYTES = 256 * 1024
CARGO_HOME = os.environ.get("CARGO_HOME", Path.home() / ".cargo")
WASM_FLAGS = [
    "-Ctarget-cpu=mvp",
    "-Clink-arg=-zstack-size=65536",
    "-Clink-arg=--import-memory",
    "-Clink-arg=--max-memory=1048576",
]
# The node refuses any export but these two.
EXPORTS = [
    {"name": "outside", "root": True, "reaches": ["call", "deploy"]},
    {"name": "call", "export": "call"},
    {"name": "deploy", "export": "deploy"},
]
# Every contract defines the same symbol, so each needs a program of its own.
METADATA_PROGRAM = """
extern crate contract;
extern "Rust" { fn __ink_generate_metadata() -> ink::metadata::InkProject; }
fn main() { print!("{}", tarn_common::metadata_json(&unsafe { __ink_generate_metadata() })); }
"""


def manifest(folder: Path) -> dict[str, Any]:
    return tomllib.loads((folder / "Cargo.toml").read_text())


CRATES = {
    manifest(path.parent)["package"]["name"]: path.parent for path in WORKSPACE.glob("*/Cargo.toml")
}


def artifact_stem(name: str) -> Path | None:
    kind = manifest(CRATES[name])["package"].get("metadata", {}).get("tarn", {}).get("artifact")
    return DESTINATIONS[kind] / name if kind else None


def sources(name: str) -> set[Path]:
    folder = CRATES[name]
    files = {folder / "Cargo.toml", *folder.glob("src/**/*.rs")}
    for dependency in manifest(folder).get("dependencies", {}).keys() & CRATES.keys():
        files |= sources(dependency)
    return files


def source_digest(name: str) -> str:
    digest = hashlib.blake2b(digest_size=32)
    for path in sorted(sources(name) | {WORKSPACE / "Cargo.toml", WORKSPACE / "Cargo.lock"}):
        digest.update(path.relative_to(WORKSPACE).as_posix().encode())
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def code_hash(code: bytes) -> str:
    return "0x" + hashlib.blake2b(code, digest_size=32).hexdigest()


def run(*command: str | Path, stdin: str | None = None) -> str:
    done = subprocess.run(command, cwd=WORKSPACE, input=stdin, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"error: {command[0]} failed; see its output above")
    return done.stdout


def build_wasm(name: str, scratch: Path) -> bytes:
    # Panic locations would otherwise carry the builder's folders into the code.
    registries = sorted(Path(CARGO_HOME).glob("registry/src/*"))
    folders = [run("rustc", "--print", "sysroot").strip(), *registries]
    flags = WASM_FLAGS + [f"--remap-path-prefix={folder}=" for folder in folders]
    run(
        *f"cargo rustc -q -p {name} --release --no-default-features --crate-type cdylib".split(),
        "--target=wasm32-unknown-unknown",
        f"--config=target.wasm32-unknown-unknown.rustflags={json.dumps(flags)}",
    )
    raw = TARGET / "wasm32-unknown-unknown/release" / f"{name}.wasm"
    roots, cut, final = scratch / "roots.json", scratch / "cut.wasm", scratch / "final.wasm"
    roots.write_text(json.dumps(EXPORTS))
    run("wasm-metadce", raw, "--graph-file", roots, "-mvp", "-o", cut)
    strip = ["--strip-debug", "--strip-producers", "--strip-target-features"]
    run("wasm-opt", cut, "-mvp", "-O3", "--zero-filled-memory", *strip, "-o", final)
    return final.read_bytes()


def build_metadata(name: str, scratch: Path) -> dict[str, Any]:
    report = run("cargo", "build", "-q", "-p", name, "--message-format=json-render-diagnostics")
    libraries = {
        message["target"]["name"]: message["filenames"][0]
        for message in map(json.loads, report.splitlines())
        if message["reason"] == "compiler-artifact"
    }
    linked = {"contract": name, "ink": "ink", "tarn_common": "tarn_common"}
    externs = [f"--extern={alias}={libraries[crate]}" for alias, crate in linked.items()]
    program = scratch / "metadata"
    search = f"-L{TARGET / 'debug/deps'}"
    run("rustc", "-", "--edition=2021", search, *externs, "-o", program, stdin=METADATA_PROGRAM)
    return dict(json.loads(run(program)))


def build(name: str, stem: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        code = build_wasm(name, Path(scratch))
        metadata = build_metadata(name, Path(scratch))
    if len(code) > MAX_CODE_BYTES:
        sys.exit(f"error: {name} is {len(code):,} bytes; the node takes {MAX_CODE_BYTES:,}")
    metadata["source"] = {
        "hash": code_hash(code),
        "language": "ink! 5.1.1",
        "compiler": " ".join(run("rustc", "--version").split()[:2]),
        "build_info": {"source_digest": source_digest(name)},
    }
    version = manifest(WORKSPACE)["workspace"]["package"]["version"]
    metadata["contract"] = {"name": name, "version": version, "authors": ["Tarn"]}
    stem.with_suffix(".wasm").write_bytes(code)
    stem.with_suffix(".json").write_text(json.dumps(metadata, separators=(",", ":")) + "\n")
    print(f"{name}: {len(code):,} bytes")


def is_current(name: str, stem: Path) -> bool:
    try:
        source = json.loads(stem.with_suffix(".json").read_text())["source"]
        code = stem.with_suffix(".wasm").read_bytes()
    except FileNotFoundError:
        return False
    built_from: str = source["build_info"]["source_digest"]
    return built_from == source_digest(name) and source["hash"] == code_hash(code)


def main(arguments: list[str]) -> None:
    stems = {name: stem for name in sorted(CRATES) if (stem := artifact_stem(name))}
    if arguments == ["--check"]:
        if stale := [name for name, stem in stems.items() if not is_current(name, stem)]:
            sys.exit(f"error: out of date; run scripts/build-contracts {' '.join(stale)}")
        print(f"{len(stems)} built contracts match their source")
    elif unknown := set(arguments) - stems.keys():
        sys.exit(f"error: no contract {', '.join(unknown)}; choose from {', '.join(stems)}")
    else:
        for name in arguments or stems:
            build(name, stems[name])


if __name__ == "__main__":
    main(sys.argv[1:])
