# shellcheck shell=sh
# Sourced by the other scripts: where the clone is, and how to set up its environments.
top=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=${DPTCFA_VENV:-$top/.venv}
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

# set_up bare|full: install this clone into .venv in editable mode; if full, with the extras and
# the test tools. It does nothing until the compiled sources or the requirements change.
set_up() (
    [ -z "${DPTCFA_VENV-}" ] || return 0 # it has the package already
    cd "$top" || exit
    sum=$(find "$top/pyproject.toml" setup.py csrc src -type f \
        \( -name '*.toml' -o -name setup.py -o -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd' \) \
        -exec cksum {} + | sort | cksum)
    case $(cat "$venv/built" 2>/dev/null) in
        "$1 $sum" | "full $sum") DPTCFA_SIMD='' "$python" -c 'import dptcfa' 2>/dev/null && return ;;
    esac
    echo "Building dptcfa in $venv ..." >&2
    rm -f "$venv/built"
    case $1 in
        bare) install_into "$venv" --editable . ;;
        full) install_into "$venv" --editable '.[all]' --group test --group references ;;
    esac
    echo "$1 $sum" >"$venv/built"
)

# build_wheel FOLDER: with the environment FOLDER/tools, build the source archive and from it a
# wheel, into FOLDER/built. Unpack the archive in FOLDER: its tests show that it is complete. Its
# src/ is not on the path, and stays for the tests that read the sources.
build_wheel() (
    "$1/tools/bin/python" -m build --outdir "$1/built" "$top" >"$1/log" 2>&1 || {
        cat "$1/log"
        exit 1
    }
    tar -xzf "$1"/built/*.tar.gz -C "$1"
)

# compare_bits PYTHON FOLDER: fail unless that interpreter's seeded runs equal those of .venv.
compare_bits() (
    cd "$top" || exit
    set_up bare
    "$python" scripts/fingerprint.py >"$2/here.txt"
    "$1" scripts/fingerprint.py >"$2/there.txt"
    diff --strip-trailing-cr "$2/here.txt" "$2/there.txt"
    echo "$(wc -l <"$2/there.txt") digests, all equal"
)
