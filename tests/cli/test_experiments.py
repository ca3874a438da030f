"""Steps and blockers on the commands, and ``fi``, ``bifurcation`` and ``compare``."""

import html
import re
import shlex
from pathlib import Path

import pandas
import pytest
import typer

from dstemplate.cli import app

AT_REST = "hodgkin-huxley --set I=0 --set V=-65 --set m=0.053 --set h=0.596 --set n=0.318"


def test_every_command_that_loads_a_model_takes_steps_and_blockers():
    for name, command in typer.main.get_command(app).commands.items():
        options = {flag for parameter in command.params for flag in parameter.opts}
        assert name == "models" or {"--step", "--scale", "--block"} <= options


def test_a_step_draws_spikes_between_its_times_unless_sodium_is_blocked(command):
    times = command(f"simulate {AT_REST} --step 10:100:200 --json").json["spike_times"]
    assert len(times) == 7
    assert 100 < min(times) < max(times) < 200
    assert not command(f"simulate {AT_REST} --step 10:100:200 --block INa --json").json[
        "spike_times"
    ]


def test_a_factor_applies_to_the_value_that_was_set(command):
    scaled = command("simulate hodgkin-huxley --set gK=60 --scale gK=0.5 --json").json
    assert scaled["final"] == command("simulate hodgkin-huxley --set gK=30 --json").json["final"]


def test_bifurcation_lists_the_points_and_draws_them(command):
    result = command("bifurcation hodgkin-huxley --vary I=0:200 --json").json
    points = [(each["kind"], each["value"]) for each in result["points"]]
    assert points[0] == ("cycle fold", pytest.approx(6.264, rel=1e-4))
    assert points[-2:] == [("hopf", pytest.approx(x, rel=1e-4)) for x in (9.779, 154.53)]
    assert result["files"] == ["hodgkin-huxley-bifurcation.png"]
    assert Path(result["files"][0]).read_bytes().startswith(b"\x89PNG")


def test_a_whole_current_can_be_varied(command):
    text = command("bifurcation hodgkin-huxley --vary INa_scale=0.8:1 --out d.csv").text
    assert "There is a stable cycle for INa_scale from 0.93345 to 1" in text
    assert "INa_scale" in pandas.read_csv("d.csv")


def test_fi_gives_both_sweeps_and_its_landmarks(command):
    result = command("fi hodgkin-huxley --range 0:20 --json --out fi.csv").json
    assert (result["onset"], result["block"], result["rate_unit"]) == ("hopf", None, "Hz")
    assert result["rheobase"] == pytest.approx(9.779, rel=1e-4)
    assert result["bistable"] == [pytest.approx([6.264, 9.779], rel=1e-4)]
    assert {each["direction"] for each in result["curve"]} == {"up", "down"}
    assert len(pandas.read_csv("fi.csv")) == len(result["curve"])


def test_compare_changes_only_the_second_model(command):
    result = command("compare hodgkin-huxley --block INa --json").json
    assert [each["activity"] for each in result["models"]] == ["spiking", "rest"]
    assert result["transition"]["kind"] == "cycle fold"
    assert result["transition"]["fraction"] == pytest.approx(1 - 0.93345, abs=1e-5)
    text = command("compare hodgkin-huxley wang-buzsaki --out both.svg").text
    assert "Second model (wang-buzsaki): V spikes" in text


def test_a_resting_cell_is_explained_above_its_rheobase_in_a_marked_part(command):
    result = command("explain wang-buzsaki --set I=0 --out r --json").json
    assert (result["activity"], result["period"], result["timing"]) == ("rest", None, [])
    driven = result["driven"]
    assert (driven["parameter"], driven["activity"]) == ("I", "spiking")
    assert driven["value"] > driven["rheobase"] == pytest.approx(0.1601, rel=1e-3)
    assert "not about the model as given" in driven["findings"][0]
    assert "Not the model as given" in Path(result["report"]).read_text()
    direct = command(f"explain wang-buzsaki --set I={driven['value']} --out r --json").json
    assert (direct["period"], direct["driven"]) == (driven["period"], None)
    assert not Path(driven["report"]).parent.exists()


@pytest.mark.slow
def test_the_report_gives_the_command_with_its_step_and_blocker(command):
    first = command("explain wang-buzsaki --step -1 --scale IK=0.8 --budget 0 --json").json
    page = Path(first["report"]).read_text()
    words = shlex.split(html.unescape(re.search('<pre id="command">(.*?)</pre>', page)[1]))
    assert {"--step", "IK=0.8"} <= set(words)
    assert command("explain", *words[2:], "--json").json["period"] == first["period"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate hodgkin-huxley --block ICa", "The currents are INa, IK"),
        ("simulate hodgkin-huxley --scale IK", "--scale takes NAME=FACTOR"),
        ("simulate hodgkin-huxley --step 1:2", "--step takes AMPLITUDE[:START:END]"),
        ("simulate hodgkin-huxley --step 1:20:10", "must end after it starts"),
        ("fi hodgkin-huxley --range 5:5", "rising"),
        ("fi hodgkin-huxley --range 5", "--range takes LO:HI"),
        ("bifurcation hodgkin-huxley --vary gna2=0:1", "gNa"),
        ("bifurcation hodgkin-huxley --vary I=0:1 --vary gK=0:1", "one parameter"),
        ("compare hodgkin-huxley", "name a second model"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(command, words, message):
    finished = command(words)
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
    assert not list(Path().iterdir())
