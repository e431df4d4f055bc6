#!/usr/bin/env bash
# Runs tests with the lowest version of each package that pyproject.toml allows.
# Arguments go to pytest, in place of the usual files.
. "$(dirname "$0")/common.sh"
home=$ENVS/oldest

# Each package is used at least once.
[ $# != 0 ] || set -- -q --disable-warnings -k "not libensemble" \
    tests/platforms/floors.py \
    tests/project/test_docs.py::test_the_python_of_a_page_runs_from_top_to_bottom \
    tests/interop/test_{gest_generator,optuna_fixed,optuna_processes,optuna_sampler,scipy_method}.py \
    tests/results/test_{notebooks,plots}.py \
    tests/project/test_trading_example.py::test_a_short_run_lists_settings_best_first \
    tests/files/test_{encodings,problem_files,sheet_formats}.py \
    tests/state/study/test_platforms.py \
    tests/drivers/test_every_driver.py \
    tests/remote/test_security.py \
    tests/search/auto/test_auto_models.py \
    tests/models/test_{hypervolume,model}.py \
    tests/web/test_{creating,guard}.py

extras=$("$PYTHON" -c '
import tomllib
extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]
print(*(f"--extra={name}" for name in extras if not name.startswith(("dev", "bench"))))')
[ -x "$home/bin/python" ] || uv venv --python "$PYTHON" "$home"
uv pip compile --python "$home/bin/python" --resolution lowest-direct --only-binary :all: \
    pyproject.toml $extras >"$home/lowest.txt"
uv pip install --python "$home/bin/python" -r "$home/lowest.txt" "${test_tools[@]}" trio

PYTHONPATH=$PWD exec "$home/bin/python" -m pytest -p no:cacheprovider "$@"
