<Lems>
<!-- One spiking cell of each abstract type, unconnected. -->
<Target component="sim"/>
<Include file="Cells.xml"/><Include file="Networks.xml"/><Include file="Simulation.xml"/>
<Include file="PyNN.xml"/>
<iafTauRefCell id="a_iafTauRefCell" leakReversal="-45mV" thresh="-54mV" reset="-68mV" tau="12ms" refract="3ms"/>
<iafRefCell id="a_iafRefCell" C="120pF" leakConductance="9nS" leakReversal="-66mV" thresh="-51mV" reset="-72mV" refract="4ms"/>
<adExIaFCell id="a_adExIaFCell" C="190pF" gL="11nS" EL="-64mV" VT="-51mV" delT="2.5mV" thresh="-35mV" reset="-56mV" tauw="90ms" a="2nS" b="25pA" refract="2ms"/>
<izhikevichCell id="a_izhikevichCell" v0="-67mV" thresh="30mV" a="0.03" b="0.22" c="-61" d="3"/>
<fitzHughNagumo1969Cell id="a_fitzHughNagumo1969Cell" a="0.6" b="0.7" I="0.55" phi="0.15" V0="-1" W0="0.2"/>
<hindmarshRose1984Cell id="a_hindmarshRose1984Cell" C="30pF" a="1.1" b="3" c="-2" d="5" r="0.004" s="3.5" x1="-1.4" v_scaling="30mV" x0="-1" y0="-7" z0="-2"/>
<IF_curr_exp id="a_IF_curr_exp" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" tau_m="14" tau_refrac="3" v_rest="-67" v_reset="-71" v_thresh="-53"/>
<IF_curr_alpha id="a_IF_curr_alpha" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" tau_m="14" tau_refrac="3" v_rest="-67" v_reset="-71" v_thresh="-53"/>
<IF_cond_exp id="a_IF_cond_exp" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" tau_m="14" tau_refrac="3" v_rest="-67" v_reset="-71" v_thresh="-53" e_rev_E="0" e_rev_I="-75"/>
<IF_cond_alpha id="a_IF_cond_alpha" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" tau_m="14" tau_refrac="3" v_rest="-67" v_reset="-71" v_thresh="-53" e_rev_E="0" e_rev_I="-75"/>
<EIF_cond_exp_isfa_ista id="a_EIF_cond_exp_isfa_ista" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" tau_m="14" tau_refrac="3" v_rest="-67" v_reset="-71" v_thresh="-53" e_rev_E="0" e_rev_I="-75" v_spike="-38" delta_T="2.5" tau_w="80" a="0.003" b="0.03"/>
<EIF_cond_alpha_isfa_ista id="a_EIF_cond_alpha_isfa_ista" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" tau_m="14" tau_refrac="3" v_rest="-67" v_reset="-71" v_thresh="-53" e_rev_E="0" e_rev_I="-75" v_spike="-38" delta_T="0" tau_w="80" a="0.003" b="0.03"/>
<HH_cond_exp id="a_HH_cond_exp" cm="0.3" i_offset="0.25" tau_syn_E="2" tau_syn_I="3" v_init="-63" e_rev_E="0" e_rev_I="-75" gbar_Na="25" gbar_K="7" g_leak="0.012" e_rev_Na="52" e_rev_K="-88" e_rev_leak="-66" v_offset="-61"/>
<iafCell id="a_clamped" C="120pF" leakConductance="9nS" leakReversal="-66mV" thresh="-51mV" reset="-72mV"/>
<pulseGenerator id="step" delay="5ms" duration="70ms" amplitude="0.35nA"/>
<pulseGenerator id="strong" delay="5ms" duration="70ms" amplitude="3nA"/>
<voltageClampTriple id="clamp" active="1" delay="20ms" duration="30ms" conditioningVoltage="-40mV" testingVoltage="-80mV" returnVoltage="-30mV" simpleSeriesResistance="60Mohm"/>
<compoundInputDL id="mixture">
<pulseGeneratorDL id="pulse" delay="5ms" duration="60ms" amplitude="6"/>
<sineGeneratorDL id="sine" delay="10ms" duration="60ms" amplitude="3" period="25ms" phase="1"/>
<rampGeneratorDL id="ramp" delay="20ms" duration="40ms" startAmplitude="2" finishAmplitude="7" baselineAmplitude="1"/>
</compoundInputDL>
<network id="net">
<population id="iafTauRefCell" component="a_iafTauRefCell" size="1"/>
<population id="iafRefCell" component="a_iafRefCell" size="1"/><explicitInput target="iafRefCell[0]" input="step" destination="synapses"/>
<population id="adExIaFCell" component="a_adExIaFCell" size="1"/><explicitInput target="adExIaFCell[0]" input="step" destination="synapses"/>
<population id="izhikevichCell" component="a_izhikevichCell" size="1"/><explicitInput target="izhikevichCell[0]" input="mixture" destination="synapses"/>
<population id="fitzHughNagumo1969Cell" component="a_fitzHughNagumo1969Cell" size="1"/>
<population id="hindmarshRose1984Cell" component="a_hindmarshRose1984Cell" size="1"/><explicitInput target="hindmarshRose1984Cell[0]" input="strong" destination="synapses"/>
<population id="IF_curr_exp" component="a_IF_curr_exp" size="1"/><explicitInput target="IF_curr_exp[0]" input="step" destination="synapses"/>
<population id="IF_curr_alpha" component="a_IF_curr_alpha" size="1"/><explicitInput target="IF_curr_alpha[0]" input="step" destination="synapses"/>
<population id="IF_cond_exp" component="a_IF_cond_exp" size="1"/><explicitInput target="IF_cond_exp[0]" input="step" destination="synapses"/>
<population id="IF_cond_alpha" component="a_IF_cond_alpha" size="1"/><explicitInput target="IF_cond_alpha[0]" input="step" destination="synapses"/>
<population id="EIF_cond_exp_isfa_ista" component="a_EIF_cond_exp_isfa_ista" size="1"/><explicitInput target="EIF_cond_exp_isfa_ista[0]" input="step" destination="synapses"/>
<population id="EIF_cond_alpha_isfa_ista" component="a_EIF_cond_alpha_isfa_ista" size="1"/><explicitInput target="EIF_cond_alpha_isfa_ista[0]" input="step" destination="synapses"/>
<population id="HH_cond_exp" component="a_HH_cond_exp" size="1"/>
<population id="clamped" component="a_clamped" size="1"/><explicitInput target="clamped[0]" input="clamp" destination="synapses"/>
</network>
<Simulation id="sim" length="80ms" step="0.00025ms" target="net"><OutputFile id="o" fileName="out.dat">
<OutputColumn id="c0" quantity="iafTauRefCell[0]/v"/>
<OutputColumn id="c1" quantity="iafRefCell[0]/v"/>
<OutputColumn id="c2" quantity="adExIaFCell[0]/v"/>
<OutputColumn id="c3" quantity="izhikevichCell[0]/v"/>
<OutputColumn id="c4" quantity="fitzHughNagumo1969Cell[0]/V"/>
<OutputColumn id="c5" quantity="hindmarshRose1984Cell[0]/v"/>
<OutputColumn id="c6" quantity="IF_curr_exp[0]/v"/>
<OutputColumn id="c7" quantity="IF_curr_alpha[0]/v"/>
<OutputColumn id="c8" quantity="IF_cond_exp[0]/v"/>
<OutputColumn id="c9" quantity="IF_cond_alpha[0]/v"/>
<OutputColumn id="c10" quantity="EIF_cond_exp_isfa_ista[0]/v"/>
<OutputColumn id="c11" quantity="EIF_cond_alpha_isfa_ista[0]/v"/>
<OutputColumn id="c12" quantity="HH_cond_exp[0]/v"/>
<OutputColumn id="c13" quantity="clamped[0]/v"/>
</OutputFile></Simulation>
</Lems>
