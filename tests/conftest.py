import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

# What a test runs must not depend on what is in the cache.
os.environ["CONGEST_COMPILE"] = "1"

settings.register_profile(
    "quick", max_examples=25, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=400)
settings.load_profile("quick")


@pytest.fixture
def command(tmp_path):
    """Runs `congest ARGS` in a process of its own, in a scratch folder."""

    def run(*words, launcher=(), status=0, **options):
        done = subprocess.run(
            [*launcher, sys.executable, "-m", "congest", *map(str, words)],
            cwd=tmp_path,
            text=True,
            capture_output=True,
            timeout=200,
            stdin=subprocess.DEVNULL,
            **options,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def main(tmp_path, monkeypatch, capsys):
    """Runs `congest ARGS` in this process, in a scratch folder. Returns what it printed."""
    from congest.command.main import main
    from congest.errors import log

    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        found = main([*map(str, words)])
        log.handlers, log.propagate = [], True
        printed = capsys.readouterr()
        assert found == status, printed.out + printed.err
        return printed

    return run


@pytest.fixture
def shared_folder(tmp_path):
    """One scratch folder for all ranks."""
    from congest.ranks.group import world

    yield type(tmp_path)(world().share(str(tmp_path))[0])
    world().barrier()


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not found:
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)
