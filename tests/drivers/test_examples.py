"""The examples run as a user would start them, and find what they are written to find."""

import math
import re
import runpy
import shlex
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

import asktell
from asktell import cli
from tests.kit import ROOT

pytestmark = pytest.mark.slow

EXAMPLES = ROOT / "examples"


def output_of(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out


def test_the_plain_loop(capsys):
    product, impurity = re.findall(r"([\d.]+)%", output_of("ask_tell.py", capsys))
    assert float(product) > 60
    assert float(impurity) <= 2


def test_the_asyncio_loop(capsys):
    output = output_of("async_loop.py", capsys)
    assert sum(map(int, re.findall(r"took (\d+)", output))) == 100
    assert float(re.search(r"fun=([^,]+)", output)[1]) < 0.2


def test_the_dask_example(capsys, monkeypatch, dask_client):
    # The misfit has many valleys, so what is found must not hang on the order of the answers.
    ordered = partial(asktell.minimize, reproducible=True, batch_size=3)
    monkeypatch.setattr(asktell, "minimize", ordered)
    monkeypatch.setattr(sys, "argv", ["dask_cluster.py", dask_client.scheduler.address])
    output = output_of("dask_cluster.py", capsys)
    assert "nfev=120" in output
    assert float(re.search(r"fun=([^,]+)", output)[1]) < 0.02


def test_the_network_that_trains_by_epochs(capsys):
    pytest.importorskip("sklearn")
    output = output_of("train_by_epochs.py", capsys)
    assert float(re.search(r"loss of (\S+)", output)[1]) < 0.5  # A guess has 2.3.
    networks, price, stopped = re.search(r"(\d+) networks.* of (\S+), (\d+) st", output).groups()
    assert float(price) <= 8 < int(networks) and 0 < int(stopped) < int(networks)


def test_the_solver_with_a_mesh_size(capsys):
    heat_flow = runpy.run_path(str(EXAMPLES / "cooling_fin.py"))["heat_flow"]
    # A fin of even thickness has a closed form.
    exact = 60 * math.sqrt(2 * 50 * 200 * 1e-3) * math.tanh(0.1 * math.sqrt(2 * 50 / 200 / 1e-3))
    assert heat_flow(0.1, 1, 1, 512) == pytest.approx(exact, rel=1e-5)

    output = output_of("cooling_fin.py", capsys)
    # No fin of that much metal sheds more than the parabolic one, with 318.8 W/m.
    assert 300 < float(output.split()[0]) < 319 and "'cells': 512" in output
    solutions, finest = map(int, re.search(r"(\d+) solutions, (\d+)", output).groups())
    assert 1 <= finest < 8 < solutions


def test_the_amplifier_over_its_corners(program, tmp_path, monkeypatch):
    program("ngspice")
    monkeypatch.chdir(shutil.copytree(EXAMPLES / "amplifier", tmp_path / "amplifier"))
    problem = Path("corners.toml").read_text("utf-8")
    Path("corners.toml").write_text(problem.replace("budget = 150", "budget = 20"), "utf-8")
    comment = problem.replace("\\\n#", "")
    for command in re.findall(r"^# +asktell (.*)", comment, re.MULTILINE):
        ran = CliRunner().invoke(cli.main, shlex.split(command), catch_exceptions=False)
        assert ran.exit_code == 0, ran.output
    with asktell.Optimizer.open("corners.db") as optimizer:
        result = optimizer.result()
    corners = [e for e in result.history if result.params.items() <= e.params.items()]
    assert len({(e.params["temp"], e.params["supply"]) for e in corners}) == 5
    assert all(e.values["gain"] >= 20 and e.values["power"] <= 30 for e in corners)
    assert result.fun == min(e.value for e in corners) > 3
