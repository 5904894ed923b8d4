# shellcheck shell=sh
# Sourced by the other scripts: where the clone is, and how to set up its environments.
top=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=$top/.venv
python=$venv/bin/python
unset PYTHONPATH # it could hide the copy that was just built

# install_into VENV PIP_ARGUMENT...: make the environment if it is missing, and install there.
install_into() (
    target=$1
    shift
    cd "$top" || exit
    if ! "$target/bin/python" -m pip --version >/dev/null 2>&1; then
        "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "dptcfa needs Python 3.11 or later: set PYTHON to one" >&2
            exit 1
        }
        "${PYTHON:-python3}" -m venv "$target"
    fi
    "$target/bin/python" -m pip install --quiet 'pip>=25.1' >&2 # for --group
    "$target/bin/python" -m pip install --quiet "$@" >&2
)

# set_up NAME PIP_ARGUMENT...: make .venv, and install this clone there in editable mode.
# It does nothing if the compiled sources and the requirements are as they were for NAME last time.
set_up() (
    name=$1
    shift
    cd "$top" || exit
    sum=$(find "$top/pyproject.toml" setup.py csrc src -type f \
        \( -name '*.toml' -o -name setup.py -o -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd' \) \
        -exec cksum {} + | sort | cksum | cut -d ' ' -f 1)
    stamps=$venv/built-$sum
    if [ -f "$stamps/$name" ] && "$python" -c 'import dptcfa._core.loop' 2>/dev/null; then
        return
    fi
    echo "Building dptcfa in $venv ..." >&2
    [ -d "$stamps" ] || rm -rf "$venv"/built-*
    install_into "$venv" "$@"
    mkdir -p "$stamps"
    touch "$stamps/$name"
)
