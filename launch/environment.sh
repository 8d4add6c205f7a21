# Sourced by the scripts beside it: `prepare EXTRAS` makes or updates the virtual environment and puts it on PATH.
# CONGEST_VENV moves the environment, and PYTHON chooses the interpreter.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${CONGEST_VENV:-$root/.venv}

prepare() {
    local stamp="$venv/.installed-$1" wanted python=${PYTHON:-python3}
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "congest needs Python 3.11 or newer. Set PYTHON to such an interpreter." >&2
            exit 2
        fi
        echo "Installing congest into $venv ..." >&2
        [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv" >&2
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile --editable "${root}[$1]" >&2
        # pip would compile on one core, and also the libraries' own tests.
        "$venv/bin/python" -m compileall -qq -j 0 -x /tests/ "$venv/lib" >&2 || true
        echo "$wanted" >"$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}

# A broken link, or any other warning, is an error.
build_site() {
    sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir "$root/build/doctrees" "$root/docs" "$root/site"
}
