"""asktell as it is installed: from a wheel and from a git URL, and used outside the checkout.

Nothing is downloaded. A fresh environment gets links to those packages of this one that the wheel
declares, and to no others, so a dependency that is not declared is missed as it would be by a user.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import urllib.request
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import asktell
from tests.kit import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name == "nt", reason="It needs symbolic links."),
]

README = (ROOT / "README.md").read_text("utf-8")
FIRST_SNIPPET = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
OFFLINE = ("--no-index", "--no-build-isolation", "--quiet")
A_RUN = "import asktell; result = asktell.minimize(sum, [(0, 1)], budget=5, study='run.db'); "
# What each extra is for: Python code, or the arguments of a command.
FEATURES = [
    ("plot", A_RUN + "result.plot().savefig('picture.png')"),
    ("plot", ["plot", "run.db", "--to", "picture.svg"]),
    ("pandas", A_RUN + "result.to_frame()"),
    ("excel", ["export", "run.db", "--to", "sheet.xlsx"]),
    ("optuna", "from asktell.interop import OptunaSampler"),
    ("gest", "from asktell.interop import GestGenerator"),
]
WEB = ["web", "run.db", "--port", "0"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *arguments], check=True)


def link_requirements(distribution, extras, folder):
    for requirement in map(Requirement, distribution.requires or ()):
        marker = requirement.marker
        if marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            needed = metadata.distribution(requirement.name)
            for name in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
                if not (folder / name).exists():
                    (folder / name).symlink_to(needed.locate_file(name))
            link_requirements(needed, requirement.extras, folder)


class Installation:
    """A virtual environment with the wheel and no extras."""

    def __init__(self, folder, wheel):
        venv.create(folder, symlinks=True)
        self.python, self._script = folder / "bin" / "python", folder / "bin" / "asktell"
        self.packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
        [info] = (path for path in zipfile.Path(wheel).iterdir() if ".dist-info" in path.name)
        self.declared = metadata.PathDistribution(info)
        link_requirements(self.declared, (), self.packages)
        pip("--python", self.python, "install", *OFFLINE, wheel)

    def command(self, feature):
        return (
            [self.python, "-c", feature] if isinstance(feature, str) else [self._script, *feature]
        )

    def run(self, feature):
        return subprocess.run(self.command(feature), capture_output=True, text=True)

    def output(self, feature):
        process = self.run(feature)
        assert process.returncode == 0, process.stderr
        return process.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", *OFFLINE, "--no-deps", "--wheel-dir", folder, ROOT)
    [built] = folder.iterdir()
    return built


@pytest.fixture(scope="module")
def installation(wheel, tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("environment"), wheel)


@pytest.fixture
def bare(installation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return installation


@pytest.fixture
def study(bare):
    exec(A_RUN, {})


@pytest.fixture
def add_extra(bare, tmp_path_factory, monkeypatch):
    def add(extra):
        folder = tmp_path_factory.mktemp(extra)
        link_requirements(bare.declared, [extra], folder)
        monkeypatch.setenv("PYTHONPATH", str(folder))

    return add


def shipped_files():
    files = (path for path in (ROOT / "asktell").rglob("[!.]*") if path.is_file())
    return {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}


def check_first_snippet(installation, home):
    *printed, origin = installation.output(
        FIRST_SNIPPET + "import asktell; print(asktell.__file__)"
    ).splitlines()
    assert Path(origin).parent.samefile(home / "asktell")
    assert re.search(r"\d\.\d", printed[-1])


def test_the_wheel_holds_the_whole_package_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert names == shipped_files()
    assert {"asktell/py.typed", "asktell/web/static/index.html"} <= names
    assert "asktell/files/report/style.css" in names
    assert wheel.name == f"asktell-{asktell.__version__}-py3-none-any.whl"


def test_the_first_snippet_runs_from_the_wheel(bare):
    check_first_snippet(bare, bare.packages)


def test_the_first_snippet_runs_from_a_git_url(bare, program, tmp_path, monkeypatch):
    # A repository of its own: this tree may have changes that are not committed, or no git at all.
    source, target = tmp_path / "source", tmp_path / "target"
    caches = shutil.ignore_patterns("__pycache__")  # Other tests write and rename files in them.
    shutil.copytree(ROOT / "asktell", source / "asktell", ignore=caches)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    git = [program("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "-m", "All"]):
        subprocess.run([*git, *arguments], check=True)
    url = f"git+{source.as_uri()}"
    pip("install", *OFFLINE, "--no-deps", "--no-compile", "--target", target, url)
    assert all((target / name).exists() for name in shipped_files())
    monkeypatch.setenv("PYTHONPATH", str(target))
    check_first_snippet(bare, target)


def test_every_command_and_driver_loads_with_no_extras(bare):
    assert "serve" in bare.output(["--help"])
    in_workers = "print(minimize(sum, [(0, 1)], budget=4, workers=1, progress=True).nfev)"
    imports = "from asktell import aio, minimize; from asktell.remote import *; "
    assert bare.output(imports + in_workers) == "4\n"


def test_importing_loads_only_numpy(bare):
    loaded = bare.output(
        "import sys; before = set(sys.modules); import asktell; print(*set(sys.modules) - before)"
    )
    packages = {name.partition(".")[0] for name in loaded.split()} - sys.stdlib_module_names
    # Cython's run time makes modules of its own.
    assert {name for name in packages if "cython" not in name} == {"asktell", "numpy"}


@pytest.mark.parametrize(("extra", "feature"), FEATURES, ids=[extra for extra, _ in FEATURES])
def test_a_feature_names_its_extra_and_works_with_it(extra, feature, bare, study, add_extra):
    refused = bare.run(feature)
    assert refused.returncode == 1
    assert f"asktell[{extra}]" in refused.stderr.splitlines()[-1]
    assert isinstance(feature, str) or "Traceback" not in refused.stderr
    assert [path.name for path in Path().iterdir()] == ["run.db"]

    add_extra(extra)
    bare.output(feature)
    for written in re.findall(r"\w+\.(?:png|svg|xlsx)", str(feature)):
        assert Path(written).stat().st_size > 1000


def test_the_page_names_its_extra_and_works_with_it(bare, study, add_extra):
    refused = bare.run(WEB)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "asktell[web]" in refused.stderr

    add_extra("web")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(bare.command(WEB), stdout=subprocess.PIPE, text=True) as server:
        try:
            origin, token = server.stdout.readline().strip().split("#token=")

            def get(route):
                headers = {"Authorization": f"Bearer {token}"}
                with opener.open(urllib.request.Request(origin + route, headers=headers)) as reply:
                    return reply.read()

            static = ROOT / "asktell" / "web" / "static"
            assert get("") == (static / "index.html").read_bytes()
            for script in static.glob("*.js"):
                assert get(f"static/{script.name}") == script.read_bytes()
            assert b'"completed":5' in get("api/status").replace(b" ", b"")
            assert get("page/plot?kind=progress").startswith(b"\x89PNG")
        finally:
            server.kill()
