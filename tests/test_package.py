"""What is promised for good, and what a user gets by installing."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_a_wheel_built_from_the_sdist_runs_the_main_job_outside_the_checkout(tmp_path, monkeypatch):
    pytest.importorskip("build")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
        "dstemplate"
    }
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    subprocess.run([tmp_path / "env/bin/pip", "install", "-q", "--no-compile", wheel], check=True)

    def run(*words):
        return subprocess.run(
            [tmp_path / "env/bin/dstemplate", *words], cwd=tmp_path, capture_output=True, text=True
        )

    explained = run("explain", "hodgkin-huxley", "--json")
    assert explained.returncode == 0, explained.stderr
    result = json.loads(explained.stdout)
    assert result["hybrid"]["period"] == pytest.approx(15.326, abs=0.01)
    assert (tmp_path / result["report"]).is_file()
    assert run("simulate", "leech-half-center", "--time", "0.1").returncode == 0

    (tmp_path / "cell.cellml").write_text('<model xmlns="http://www.cellml.org/cellml/2.0#"/>')
    without_extra = run("explain", "cell.cellml")
    assert without_extra.returncode == 2
    assert "pip install '.[cellml]'" in without_extra.stderr
