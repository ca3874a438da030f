import math
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
import xarray

import dstemplate as dst
from dstemplate.simulation.sweeping import scheduling
from dstemplate.system.expressions import symbol

x, k = symbol("x"), symbol("k")
DECAY = dst.System({"x": -k * x}, {"x": 1}, {"k": 1})
BISTABLE = dst.System({"x": k + x - x**3}, {"x": -2}, {"k": 0})


def test_axes_are_parameters_starts_or_keywords():
    def after(system, time):
        return {"end": dst.simulate(system, time).final["x"]}

    result = dst.sweep(DECAY, after, {"k": [1, 2], "x": [1, 3, 5], "time": [0.5, 1]}, workers=2)
    xarray.testing.assert_allclose(
        result.end, np.exp(-result.k) ** (0 * result.x + result.time) * result.x
    )


def test_a_failed_point_is_recorded_and_the_rest_go_on():
    def measure(system):
        end = dst.simulate(system, 2).final["x"]
        return {"end": end, "sign": "plus", "list": [1.0] * round(-system.parameters["k"])}

    result = dst.sweep(
        dst.System({"x": k * x**2}, {"x": 1}, {"k": 0}), measure, {"k": [-1, 1, -2]}, workers=1
    )
    assert result.end.values == pytest.approx([1 / 3, math.nan, 1 / 5], nan_ok=True)
    assert [("blows up" in reason) for reason in result.failure.values] == [False, True, False]
    assert result.sign.values.tolist() == ["plus", "", "plus"]
    assert result["list"].count("list_index").values.tolist() == [1, 0, 2]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_carried_state_shows_hysteresis(workers):
    def settled(system, time):
        return {"final": dst.simulate(system, time).final}

    over = {"k": [-1, 0, 1, 0, -1], "time": [30, 40]}
    result = dst.sweep(BISTABLE, settled, over, carry="k", workers=workers)
    assert result.final.sel(variable="x")[[1, 3]].values == pytest.approx(
        np.array([[-1, -1], [1, 1]])
    )


def test_a_point_that_kills_its_worker_is_a_failure():
    def deadly(system):
        return {"same": system.parameters["k"]} if system.parameters["k"] != 2 else os._exit(1)

    result = dst.sweep(DECAY, deadly, {"k": [1, 2, 3]}, workers=2)
    assert result.same.values == pytest.approx([1, math.nan, 3], nan_ok=True)
    assert "worker died" in result.failure.values[1]


class TestSaving:
    @pytest.fixture
    def run(self, tmp_path, monkeypatch):
        monkeypatch.setattr(scheduling, "_BATCH_SECONDS", 0)
        self.seen, self.stop_at, self.path = [], None, tmp_path / "sweep.nc"

        def measure(system):
            if system.parameters["k"] == self.stop_at:
                raise KeyboardInterrupt
            self.seen.append(system.parameters["k"])
            return {"final": dst.simulate(system, 1).final, "word": "Ψ", "flag": True}

        def run(system=DECAY, path=self.path):
            return dst.sweep(system, measure, {"k": [1, 2, 3, 4]}, carry="k", path=path)

        return run

    def interrupt(self, run):
        self.stop_at = 3
        with pytest.raises(KeyboardInterrupt):
            run()
        self.stop_at = None

    def test_an_interrupted_sweep_resumes_with_nothing_lost(self, run):
        self.interrupt(run)
        with next(self.path.parent.iterdir()).open("a") as journal:
            journal.write('{"place": 2, "val')
        resumed = run()
        assert self.seen == [1, 2, 3, 4]
        assert list(self.path.parent.iterdir()) == [self.path]
        xarray.testing.assert_identical(resumed, run(path=None))
        xarray.testing.assert_identical(resumed, xarray.load_dataset(self.path))

    def test_a_changed_model_is_refused(self, run):
        self.interrupt(run)
        for _ in ("partial", "whole"):
            with pytest.raises(dst.InputError, match="different model"):
                run(DECAY.set(x=2))
            run()

    def test_another_file_is_left_alone(self, run):
        self.path.write_text("notes")
        with pytest.raises(dst.InputError, match="not a saved sweep"):
            run()
        assert self.path.read_text() == "notes"


@pytest.mark.parametrize(
    ("file", "last"), [("version-1.nc", "saved"), ("version-1.nc.partial.jsonl", "new")]
)
def test_a_sweep_of_version_1_is_still_read(file, last, tmp_path):
    class Doubling:
        def __call__(self, system):
            return {"twice": 2 * system.parameters["k"], "word": "new"}

    shutil.copy(Path(__file__).with_name(file), tmp_path)
    system = dst.loads("par k=1\nx'=-k*x+exp(-x)\n")
    result = dst.sweep(system, Doubling(), {"k": [1, 2, 3]}, path=tmp_path / "version-1.nc")
    assert result.twice.values.tolist() == [2, 4, 6]
    assert result.word.values.tolist() == ["saved", "saved", last]


def test_an_unknown_axis_gets_a_suggestion():
    with pytest.raises(dst.InputError, match="Did you mean 'gNa'"):
        dst.sweep(dst.load("hodgkin-huxley"), lambda system: {}, {"gNaa": [1]})


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_dataset(tmp_path):
    distributed = pytest.importorskip("distributed")
    home, killed = os.getpid(), tmp_path / "killed"

    def measure(system):
        if os.getpid() != home and system.parameters["k"] == 10 and not killed.exists():
            killed.touch()
            os._exit(1)
        time.sleep(0.02)
        return {"end": dst.simulate(system, 0.1).final["x"]}

    over = {"k": np.arange(24)}
    alone = dst.sweep(DECAY, measure, over, workers=1)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        shared = dst.sweep(DECAY, measure, over, scheduler=cluster.scheduler_address)
    assert killed.exists()
    xarray.testing.assert_identical(shared, alone)
