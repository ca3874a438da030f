import warnings

import pytest

import dstemplate as dst
from dstemplate.errors import ModelWarning

CHANNELS = """
<ionChannelPassive id="pas" conductance="10pS"/>
<ionChannelHH id="Na" conductance="10pS">
  <gateHHrates id="m" instances="3">
    <forwardRate type="HHExpLinearRate" rate="1per_ms" midpoint="-40mV" scale="10mV"/>
    <reverseRate type="HHExpRate" rate="4000 Hz" midpoint="-0.065V" scale="-18mV"/>
  </gateHHrates>
  <gate id="h" type="gateHHrates" instances="1">
    <forwardRate type="HHExpRate" rate="0.07per_ms" midpoint="-65mV" scale="-20mV"/>
    <reverseRate type="HHSigmoidRate" rate="1per_ms" midpoint="-35mV" scale="10mV"/>
  </gate>
</ionChannelHH>
<ionChannel id="K" conductance="10pS">
  <gateHHrates id="n" instances="4">
    <forwardRate type="HHExpLinearRate" rate="0.1per_ms" midpoint="-55mV" scale="10mV"/>
    <reverseRate type="HHExpRate" rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/>
  </gateHHrates>
</ionChannel>
"""
SQUID = """
<channelDensity id="iNa" ionChannel="Na" condDensity="1200 S_per_m2" erev="50mV" ion="na"/>
<channelDensity id="iK" ionChannel="K" condDensity="0.036 S_per_cm2" erev="-77mV" ion="k"/>
<channelDensity id="leak" ionChannel="pas" condDensity="0.3 mS_per_cm2" erev="-54.4mV"/>
"""
#: A sphere of 1000 µm², on which 0.01 nA is 1 µA/cm².
SPHERE = """<segment id="0" name="soma"><proximal x="0" y="0" z="0" diameter="17.841241161527712"/>
<distal x="0" y="0" z="0" diameter="17.841241161527712"/></segment>"""


@pytest.fixture
def write(tmp_path):
    def write(body, name="cell.nml", root="neuroml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        namespace = "http://www.neuroml.org/schema/neuroml2"
        path.write_text(f'<{root} xmlns="{namespace}">\n{body}\n</{root}>', encoding="utf-8")
        return path

    return write


@pytest.fixture
def cell():
    """The text of a cell; by default Hodgkin and Huxley's."""

    def cell(membrane=SQUID, inside="", shape=SPHERE, v="-65mV"):
        return f"""{CHANNELS}<cell id="c"><notes>A cell</notes>
        <morphology id="s">{shape}</morphology><biophysicalProperties id="b">
        <membraneProperties>{membrane}<spikeThresh value="0mV"/>
        <specificCapacitance value="0.01 F_per_m2"/><initMembPotential value="{v}"/>
        </membraneProperties><intracellularProperties>{inside}<resistivity value="0.1 kohm_cm"/>
        </intracellularProperties></biophysicalProperties></cell>"""

    return cell


@pytest.fixture
def read(write):
    def read(body):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            return dst.load(write(body))

    return read


@pytest.fixture
def with_channel(read, cell):
    """A cell whose one current, ``ix``, has 1 mS/cm² of a channel with these contents."""

    def with_channel(contents, types="", tag="ionChannel"):
        density = '<channelDensity id="ix" ionChannel="x" condDensity="1mS_per_cm2" erev="0mV"/>'
        return read(f'<{tag} id="x" conductance="1pS">{contents}</{tag}>{types}{cell(density)}')

    return with_channel
