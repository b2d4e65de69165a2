# Sourced by the scripts that need Rust. `use_rust` puts Rust 1.85 with the wasm target on PATH.

TARN_CACHE="${TARN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/tarn}"
RUST_VERSION=1.85
DEBIAN_RUST=1.85.0+dfsg3-1~deb12u3

apt_install() {
    local missing=() package sudo=()
    if ! command -v apt-get >/dev/null; then
        echo "note: no apt-get here; make sure the equivalents of these are installed: $*" >&2
        return
    fi
    for package in "$@"; do
        dpkg -s "${package%%=*}" >/dev/null 2>&1 || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >&2
}

use_rustup() {
    command -v rustup >/dev/null || return 1
    if ! rustup target list --installed --toolchain $RUST_VERSION 2>/dev/null | grep -q wasm32-unknown-unknown; then
        rustup toolchain install $RUST_VERSION --no-self-update --profile minimal \
            -t wasm32-unknown-unknown -c rust-src -c clippy -c rustfmt >&2 || return 1
    fi
    export RUSTUP_TOOLCHAIN=$RUST_VERSION
}

# Debian ships this compiler without a wasm standard library, so one is built into its sysroot.
use_debian_rust() {
    local links="$TARN_CACHE/debian-rust" tool library scratch
    apt_install lld-19 {rustc-web,cargo-web,rust-web-src,libstd-rust-web-dev,rust-web-clippy,rustfmt-web}=$DEBIAN_RUST
    mkdir -p "$links"
    for tool in cargo rustc rustdoc cargo-clippy clippy-driver cargo-fmt rustfmt; do
        ln -sf "/usr/bin/$tool" "$links/$tool"
    done
    ln -sf /usr/bin/lld-19 "$links/rust-lld"
    export PATH="$links:$PATH"
    library="$(rustc --print sysroot)/lib/rustlib/wasm32-unknown-unknown/lib"
    [ -d "$library" ] && return
    scratch=$(mktemp -d)
    (
        cd "$scratch" && cargo init -q --lib --name empty --vcs none
        RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Ctarget-cpu=mvp -Cembed-bitcode=yes -Zforce-unstable-if-unmarked" \
            cargo build --release -Zbuild-std=std,panic_abort --target wasm32-unknown-unknown --target-dir target
        rm target/wasm32-unknown-unknown/release/deps/libempty-*
        mkdir -p "$library" && cp target/wasm32-unknown-unknown/release/deps/*.rlib "$library"
    )
    rm -rf "$scratch"
}

use_rust() {
    use_rustup || use_debian_rust
}
