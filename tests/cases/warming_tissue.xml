<Lems>
<!-- A tissue warms by 10 K at 4 ms, which triples the rate of x. -->
<Target component="sim"/>
<Include file="Cells.xml"/><Include file="Networks.xml"/><Include file="Simulation.xml"/>
<ComponentType name="bath"><Child name="network" type="network"/>
<Parameter name="cool" dimension="temperature"/><Parameter name="warm" dimension="temperature"/><Parameter name="onset" dimension="time"/>
<Exposure name="temperature" dimension="temperature"/>
<Dynamics><StateVariable name="temperature" dimension="temperature" exposure="temperature"/>
<OnStart><StateAssignment variable="temperature" value="cool"/></OnStart>
<OnCondition test="t .gt. onset"><StateAssignment variable="temperature" value="warm"/></OnCondition>
</Dynamics></ComponentType>
<ComponentType name="toy" extends="baseCell"><Requirement name="temperature" dimension="temperature"/>
<Constant name="MS" dimension="time" value="1ms"/><Constant name="TEN" dimension="temperature" value="10K"/>
<Constant name="ROOM" dimension="temperature" value="293.15K"/><Exposure name="x" dimension="none"/>
<Dynamics><StateVariable name="x" dimension="none" exposure="x"/>
<TimeDerivative variable="x" value="3 ^ ((temperature - ROOM) / TEN) / MS"/></Dynamics></ComponentType>
<toy id="c"/>
<bath id="dish" cool="20degC" warm="30degC" onset="4ms"><network id="net"><population id="p" component="c" size="1"/></network></bath>
<Simulation id="sim" length="10ms" step="0.001ms" target="dish"><OutputFile id="o" fileName="out.dat">
<OutputColumn id="c0" quantity="net/p[0]/x"/>
</OutputFile></Simulation>
</Lems>
