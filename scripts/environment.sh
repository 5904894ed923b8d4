# Sourced by the other scripts. Sets $top, and defines how to set up the clone's environment.
top=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd)
venv=$top/.venv
python=$venv/bin/python

# set_up NAME PIP_ARGUMENT...: make .venv, and install this clone there in editable mode.
# It does nothing if the compiled sources and the requirements are as they were for NAME last time.
set_up() (
    name=$1
    shift
    cd "$top"
    sum=$(find "$top/pyproject.toml" setup.py csrc src -type f \
        \( -name '*.toml' -o -name setup.py -o -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd' \) \
        -exec cksum {} + | sort | cksum | cut -d ' ' -f 1)
    stamps=$venv/built-$sum
    if [ -f "$stamps/$name" ] && "$python" -c 'import dptcfa._core.loop' 2>/dev/null; then
        return
    fi
    echo "Building dptcfa in $venv ..." >&2
    [ -d "$stamps" ] || rm -rf "$venv"/built-*
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "dptcfa needs Python 3.11 or later: set PYTHON to one" >&2
            exit 1
        }
        "${PYTHON:-python3}" -m venv "$venv"
    fi
    "$python" -m pip install --quiet 'pip>=25.1' >&2 # for --group
    "$python" -m pip install --quiet --no-compile "$@" >&2
    mkdir -p "$stamps"
    touch "$stamps/$name"
)
