# Sourced by the scripts that run Python. `use_venv EXTRAS` makes .venv current and enters the checkout.

use_venv() {
    cd "$(dirname "${BASH_SOURCE[0]}")/.."
    local python stamp=".venv/installed-${1:-base}" target=".${1:+[$1]}"
    if [ ! -x .venv/bin/python ]; then
        for python in "${PYTHON:-python3}" python3.{14,13,12,11} ""; do
            [ -n "$python" ] || { echo "error: Tarn needs Python 3.11 or later. Install it, or name it in PYTHON." >&2; exit 1; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv .venv
    fi
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv ..." >&2
        .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$target" >&2 || return
        cp pyproject.toml "$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
