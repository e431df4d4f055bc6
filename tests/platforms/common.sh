# What the three scripts beside this one share. They install into $ENVS, and reuse what is there.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
PYTHON=${PYTHON:-python3}
mkdir -p "${ENVS:=.venv-platforms}"
ENVS=$(cd "$ENVS" && pwd)
# With CI set, a test would fail for want of a program that only the usual tests install.
unset CI PYTHONDONTWRITEBYTECODE PYTHONPATH

test_tools=(httpx hypothesis pytest pytest-asyncio pytest-timeout)

as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)

uv() {
    if [ ! -x "$ENVS/uv/bin/uv" ]; then
        "$PYTHON" -m pip install --quiet --disable-pip-version-check --target "$ENVS/uv" uv
    fi
    "$ENVS/uv/bin/uv" --quiet "$@"
}

apt_get() {
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 "$@"
}

# debian_packages NAME...: installs those that are missing.
debian_packages() {
    dpkg --status "$@" >/dev/null 2>&1 && return
    apt_get update
    apt_get install -y --no-install-recommends "$@" >/dev/null
}
