#!/usr/bin/env bash
# Runs tests on Windows CPython under wine. Arguments go to pytest, in place of the usual files.
. "$(dirname "$0")/common.sh"
home=$ENVS/windows

# What depends on the system, with one strategy. trio cannot start under wine.
[ $# != 0 ] || set -- -q -k "not masotti and not trio" \
    tests/state/study/test_{file,platforms,processes,released}.py \
    tests/cli/test_{commands,prompt}.py \
    tests/files/test_{encodings,problem_files,sheet_formats,sheets}.py \
    tests/drivers/test_{corners,program_text,workers}.py \
    tests/remote/test_{finding,rules,security,server}.py \
    tests/web/test_{creating,entering,guard,showing}.py

debian_packages wine wine64
if [ ! -f "$home/python/python.exe" ]; then
    command -v micromamba >/dev/null || { echo "Install micromamba first." >&2; exit 1; }
    micromamba create --quiet -y -p "$home/python" --platform win-64 -c conda-forge python=3.11
fi
uv pip install --python "$PYTHON" --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    --only-binary :all: --target "$home/python/Lib/site-packages" \
    -r pyproject.toml --extra={excel,web} "${test_tools[@]}"

export WINEPREFIX=$home/prefix WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml="
trap 'wineserver --kill || true' EXIT
if [ ! -f "$WINEPREFIX/ready" ]; then
    wine wineboot --init
    wine winecfg -v win10
    touch "$WINEPREFIX/ready"
fi
# NumPy needs functions that only Microsoft's own C runtime has.
export WINEDLLOVERRIDES="$WINEDLLOVERRIDES;ucrtbase=n,b"
WINEPATH="$(winepath -w "$home/python");$(winepath -w "$home/python/Library/bin")"
PYTHONPATH=$(winepath -w "$PWD")
export WINEPATH PYTHONPATH

# Python cannot start on the terminal that wine makes of ours, so it gets pipes.
wine "$home/python/python.exe" -m pytest -p no:cacheprovider "$@" </dev/null 2>&1 | cat
