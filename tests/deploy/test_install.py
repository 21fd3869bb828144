"""Comarca installed outside the checkout, into environments that hold nothing else."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support.chart import ROOT, run
from tests.support.postgres import free_port
from tests.support.servers import START_SECONDS, call, eventually

LOCKED = ("--quiet", "--constraint", ROOT / "requirements.lock")


def wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("comarca-*.whl"))


def git_url(_folder):
    """It installs the last commit, whatever the working tree holds."""
    return f"git+{ROOT.as_uri()}"


def borrow_kernels(environment):
    """Saves minutes of compiling. A kernel is loaded only if its source is the same."""
    (installed,) = environment.glob("lib/*/site-packages/comarca/solver")
    built = ROOT / "service" / "comarca" / "solver"
    for kernel in built.rglob("*.nb[ic]"):
        if (folder := installed / kernel.parent.relative_to(built)).is_dir():
            shutil.copy(kernel, folder)


def is_up(url):
    try:
        return call("GET", f"{url}/readyz").status_code == 200
    except ConnectionError:
        return False


@pytest.mark.parametrize("source", [wheel, git_url])
def test_serve_migrates_its_database_and_solves_the_bundled_example(source, tmp_path):
    programs, port = tmp_path / "venv" / "bin", free_port()
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "install", *LOCKED, source(tmp_path))
    borrow_kernels(programs.parent)
    url, outside = (
        f"http://127.0.0.1:{port}",
        {"cwd": tmp_path, "env": {"PATH": os.defpath, "HOME": str(tmp_path)}},
    )
    with subprocess.Popen([programs / "comarca", "serve", "--port", str(port)], **outside) as server:
        try:
            eventually(lambda: server.poll() is not None or is_up(url), START_SECONDS, 0.2)
            submit = (programs / "comarca", "submit", "--example", "--json", "--url", url)
            assert json.loads(run(*submit, timeout=2 * START_SECONDS, **outside))["assignment"]
            (job,) = call("GET", f"{url}/v1/jobs").json["jobs"]
            for path in ("/", "/static/pages.css", "/docs", f"/v1/jobs/{job['id']}/map.svg"):
                assert call("GET", url + path).status_code == 200, path
        finally:
            server.terminate()
