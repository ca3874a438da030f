import dataclasses
import hashlib
import html
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import dstemplate as dst
from dstemplate.cli import app
from dstemplate.report.page import provenance
from dstemplate.report.page.frames import frames
from dstemplate.report.page.maths import equations
from dstemplate.report.page.motifs import cards
from dstemplate.report.timeline import build_timeline, decimate
from dstemplate.templates import Motif, Reduction, Template, Transition

LEAKY = "par gl=0.1, el=-65, i=1\nv'=gl*(el-v)+i\ninit v=-70\n"


def words(markup):
    markup = re.sub(r"(?s)<(script|style)\b.*?</\1>", "", str(markup))
    return " ".join(html.unescape(re.sub("<[^>]*>", "", markup)).split())


def test_the_page_opens_with_the_finding_and_ends_with_the_way_to_repeat_it(squid, page_of):
    text = words(page_of(squid))
    digest = hashlib.sha256(Path(squid.system.path).read_bytes()).hexdigest()
    parts = ["V spikes every 16.011 ms", "The regimes", "Every epoch", dst.__version__, digest]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_voltage_is_coloured_as_the_match_says_and_the_hybrid_is_aligned(squid):
    line, names = build_timeline(squid), list(squid.match.template)
    widths = np.diff(line.voltage.t)
    for motif, start, end in squid.match.regimes:
        assert widths[line.motifs[:-1] == names.index(motif)].sum() == pytest.approx(end - start)
    peaks = [trace.t[trace.v.argmax()] for trace in (line.voltage, line.hybrid)]
    assert peaks[1] == pytest.approx(peaks[0], abs=0.2)
    assert np.ptp(line.hybrid.t) == pytest.approx(squid.comparison.period)


def test_shares_are_those_of_the_scales(squid):
    shares = build_timeline(squid).shares["psi"]
    psi = squid.scales.psi(shares.t)
    assert shares.inputs["m"] == pytest.approx((psi["m"] / psi.sum(axis=1)).to_numpy())
    assert sum(shares.inputs.values()) + shares.others == pytest.approx(1)


def test_decimation_keeps_a_spike_that_is_one_sample_wide():
    values = np.zeros(1_000_003)
    spikes = np.arange(7, len(values), 2503)
    values[spikes] = 1
    kept = decimate(values, 1000)
    assert len(kept) <= 1002
    assert set(spikes) <= set(kept)


def test_each_motif_has_the_plane_of_the_gate_that_its_hybrid_retains(squid):
    made, _ = frames(squid, build_timeline(squid))
    assert {frame.motif: frame.plane for frame in made} == dict(enumerate("mnhmn"))
    assert len({(frame.motif, frame.plane) for frame in made}) == 5
    for frame in made[::10]:
        state = squid.orbit.state(frame.t)
        assert frame.state == pytest.approx((state["V"], state[frame.plane]))
        for x, y, _ in frame.fixed_points:
            at = state | {"V": x, frame.plane: y}
            assert squid.system.value(squid.system.equations["V"], at) == pytest.approx(0, abs=1e-5)


def test_a_cell_of_a_half_center_keeps_its_own_plane_and_shows_its_partner():
    found = dst.explain("rebound-half-center", report=False)
    line = build_timeline(found)
    assert list(frames(found, line)[1]) == ["h_1"]
    assert list(line.partners) == ["V_2"]
    assert "--role" not in provenance.command(found, "template.toml")


def test_one_variable_has_a_phase_line(page_of):
    found = dst.explain(dst.loads(LEAKY), report=False)
    made, planes = frames(found, build_timeline(found))
    assert list(planes) == ["dv/dt"]
    assert made[0].fixed_points == ((pytest.approx(-55), 0, "stable"),)
    assert "comes to rest" in words(page_of(found))


def test_every_rule_of_a_template_that_holds_has_its_margin(squid):
    rules = [row for card in cards(squid.match.template, squid.match) for row in card.rules]
    assert None not in [rule.margin for rule in rules]
    assert min(rule.margin for rule in rules) == squid.match.margin


def test_a_hybrid_that_fails_is_shown_to_its_end(squid, page_of):
    stuck = Template(
        [Motif("up", reduction=Reduction(drop=["m"])), Motif("down")],
        [Transition("up", "down", "V > 0"), Transition("down", "up", "V < -70")],
    )
    found = dst.explain(squid.system, template=stuck, report=False)
    line = build_timeline(found)
    assert line.hybrid.v[-1] == pytest.approx(found.comparison.orbit.final["V"])
    assert line.hybrid.t[-1] <= line.span[1] <= 2 * found.orbit.period
    assert "Reduced modelfails deadlock" in words(page_of(found))


@pytest.mark.slow
def test_a_long_run_makes_a_small_page_with_all_its_spikes(squid, page_of):
    orbit = dst.simulate(squid.system, 12_000, tol=1e-5).replace(activity="spiking")
    scales = dst.dominant_scales(orbit)
    match = squid.match.template.check(scales)
    found = dataclasses.replace(squid, scales=scales, match=match, comparison=None)
    shown = build_timeline(found).voltage.v
    assert len(shown) < len(orbit.grid()) / 2
    assert np.sum((shown[1:] > 25) & (shown[:-1] <= 25)) == len(orbit.crossings("V", 25)) == 749
    page = page_of(found)
    assert len(page.encode()) < 8e6
    assert f"The first 150 of {len(scales.epochs)} epochs" in page


@pytest.mark.slow
def test_an_inferred_template_comes_with_its_trade_off(squid, page_of):
    found = dst.explain("wang-buzsaki", template="infer", budget=5, report=False)
    (section,) = re.findall('(?s)<section id="trade-off">.*?</section>', page_of(found))
    assert found.inference.fit in words(section)
    assert "<td>chosen</td>" in section
    assert 'id="trade-off"' not in page_of(squid)


def test_equations_are_set_as_in_a_paper():
    text = "par C=1,gNa=1,eps=1,taum=2\nv'=(eps-gNa*v^3)/C\nx'=if(v<1)then(-2e-7)else(x/taum)"
    voltage, other = equations(dst.loads(text), ["v", "x"])
    assert words(voltage.left) == "Cdvdt"
    assert words(voltage.right) == "eps − gNa v3"
    assert "<i>eps</i>" in voltage.right
    assert "<i>g</i><sub>Na</sub>" in voltage.right
    assert "−2×10<sup>−7</sup>" in other.right
    assert "<i>τ</i><sub>m</sub>" in other.right


def test_markup_in_names_stays_text(marked_up, page_of, squid):
    page = page_of(marked_up)
    assert page.count("</script>") == page_of(squid).count("</script>")
    assert "<b id=" not in page
    assert marked_up.system.name in words(page)
    assert "<b id=" not in marked_up._repr_html_() + marked_up.scales._repr_html_()


@pytest.mark.slow
def test_the_command_on_the_page_repeats_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dst.export(dst.load("wang-buzsaki"), "my cell.ode")
    template = dst.templates.action_potential.replace(name="mine")
    cell = dst.load("my cell.ode").set(I=1.25, V=-60)
    found = dst.explain(cell, template=template, sigma=3.5, out="first")
    (line,) = re.findall('<pre id="command">(.*?)</pre>', found.report.read_text("utf-8"))
    assert "'my cell.ode' --set I=1.25 --set V=-60" in html.unescape(line)
    result = CliRunner().invoke(app, [*shlex.split(html.unescape(line))[1:], "--out", "second"])
    assert result.exit_code == 0
    for name in ("epochs.csv", "report-template.toml"):
        assert Path("second", name).read_text("utf-8") == Path("first", name).read_text("utf-8")


def test_no_command_is_claimed_for_equations_that_no_file_holds(marked_up):
    assert marked_up.system.path is not None
    assert provenance.command(marked_up, "template.toml") is None
