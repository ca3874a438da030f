<Lems>
<!-- Ways to use OnCondition and Regime. Each type has the variables x, y and z. -->
<Target component="sim"/>
<Include file="Cells.xml"/><Include file="Networks.xml"/><Include file="Simulation.xml"/>
<ComponentType name="toy" extends="baseCell"><Constant name="MS" dimension="time" value="1ms"/>
<Exposure name="x" dimension="none"/><Exposure name="y" dimension="none"/></ComponentType>

<ComponentType name="latchToy" extends="toy" description="A flag lets y count each rise of x once."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(cos(t / MS)) / MS"/><TimeDerivative variable="y" value="(0) / MS"/>
<OnCondition test="x .gt. 0.5 .and. z .lt. 0.5"><StateAssignment variable="z" value="1"/><StateAssignment variable="y" value="y + 1"/></OnCondition>
<OnCondition test="x .lt. 0.5"><StateAssignment variable="z" value="0"/></OnCondition>
</Dynamics></ComponentType><latchToy id="a_latch"/>

<ComponentType name="refractoryToy" extends="toy" description="After a reset, x is held for 1.5 ms."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(1) / MS"/><TimeDerivative variable="y" value="(x) / MS"/>
<OnStart><StateAssignment variable="z" value="-9"/></OnStart>
<OnCondition test="x .gt. 2"><StateAssignment variable="x" value="0"/><StateAssignment variable="z" value="t / MS"/></OnCondition>
<OnCondition test="t / MS .lt. z + 1.5"><StateAssignment variable="x" value="0"/></OnCondition>
</Dynamics></ComponentType><refractoryToy id="a_refractory"/>

<ComponentType name="regimesToy" extends="toy" description="x rises to 2, and then decays for 1 ms."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<Regime name="falling"><TimeDerivative variable="x" value="(-x) / MS"/>
<OnEntry><StateAssignment variable="z" value="t / MS"/><StateAssignment variable="y" value="y + x"/></OnEntry>
<OnCondition test="t / MS .gt. z + 1"><Transition regime="rising"/></OnCondition>
</Regime>
<Regime name="rising" initial="true"><TimeDerivative variable="x" value="(1) / MS"/>
<OnCondition test="x .gt. 2"><Transition regime="falling"/></OnCondition>
</Regime>
</Dynamics></ComponentType><regimesToy id="a_regimes"/>

<ComponentType name="memoryToy" extends="toy" description="z keeps its value where no test holds."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(z) / MS"/><TimeDerivative variable="y" value="(sin(t / MS)) / MS"/>
<OnCondition test="y .gt. 1.5"><StateAssignment variable="z" value="2"/></OnCondition>
<OnCondition test="y .lt. 0.5"><StateAssignment variable="z" value="-1"/></OnCondition>
</Dynamics></ComponentType><memoryToy id="a_memory"/>

<ComponentType name="overlapToy" extends="toy" description="Of two tests that hold, the later decides."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(z) / MS"/><TimeDerivative variable="y" value="(0) / MS"/>
<OnCondition test="t .gt. 1 * MS .and. t .lt. 8 * MS"><StateAssignment variable="z" value="1"/></OnCondition>
<OnCondition test="t .gt. 3 * MS .and. t .lt. 5 * MS"><StateAssignment variable="z" value="4"/></OnCondition>
</Dynamics></ComponentType><overlapToy id="a_overlap"/>

<ComponentType name="waveToy" extends="toy" description="Conditions give z a value that changes."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(z) / MS"/><TimeDerivative variable="y" value="(0) / MS"/>
<OnCondition test="t .leq. 2 * MS"><StateAssignment variable="z" value="0"/></OnCondition>
<OnCondition test="t .gt. 2 * MS"><StateAssignment variable="z" value="sin(t / MS)"/></OnCondition>
</Dynamics></ComponentType><waveToy id="a_wave"/>

<ComponentType name="clockToy" extends="toy" description="The first tick is due at the very start."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(-x) / MS"/><TimeDerivative variable="y" value="(0) / MS"/>
<OnCondition test="t / MS .gt. z"><StateAssignment variable="z" value="z + 3"/><StateAssignment variable="x" value="x + 1"/><StateAssignment variable="y" value="y + 1"/></OnCondition>
</Dynamics></ComponentType><clockToy id="a_clock"/>

<ComponentType name="releasedToy" extends="toy" description="y is held only while x presses on its bound."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(cos(t / MS)) / MS"/><TimeDerivative variable="y" value="(1) / MS"/>
<OnCondition test="x .gt. 0.5"><StateAssignment variable="x" value="0.5"/><StateAssignment variable="y" value="0"/></OnCondition>
</Dynamics></ComponentType><releasedToy id="a_released"/>

<ComponentType name="kickedToy" extends="toy" description="A reset throws x past its bound."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(-x) / MS"/><TimeDerivative variable="y" value="(1) / MS"/>
<OnCondition test="y .gt. 3"><StateAssignment variable="y" value="0"/><StateAssignment variable="x" value="x + 5"/></OnCondition>
<OnCondition test="x .gt. 2"><StateAssignment variable="x" value="2"/></OnCondition>
</Dynamics></ComponentType><kickedToy id="a_kicked"/>

<ComponentType name="staleToy" extends="toy" description="An assignment sees new states, and old derived values."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(1) / MS"/><TimeDerivative variable="y" value="(0) / MS"/>
<DerivedVariable name="old" dimension="none" value="x"/>
<OnCondition test="x .gt. 4"><StateAssignment variable="x" value="1"/><StateAssignment variable="y" value="y + old + 10 * x"/></OnCondition>
</Dynamics></ComponentType><staleToy id="a_stale"/>

<ComponentType name="wallsToy" extends="toy" description="Either test resets x."><Dynamics>
<StateVariable name="x" dimension="none" exposure="x"/><StateVariable name="y" dimension="none" exposure="y"/><StateVariable name="z" dimension="none"/>
<TimeDerivative variable="x" value="(2 * cos(t / MS)) / MS"/><TimeDerivative variable="y" value="(0) / MS"/>
<OnCondition test="x .gt. 1.5 .or. x .lt. -1.5"><StateAssignment variable="x" value="0"/><StateAssignment variable="y" value="y + 1"/></OnCondition>
</Dynamics></ComponentType><wallsToy id="a_walls"/>

<network id="net">
<population id="latch" component="a_latch" size="1"/>
<population id="refractory" component="a_refractory" size="1"/>
<population id="regimes" component="a_regimes" size="1"/>
<population id="memory" component="a_memory" size="1"/>
<population id="overlap" component="a_overlap" size="1"/>
<population id="wave" component="a_wave" size="1"/>
<population id="clock" component="a_clock" size="1"/>
<population id="released" component="a_released" size="1"/>
<population id="kicked" component="a_kicked" size="1"/>
<population id="stale" component="a_stale" size="1"/>
<population id="walls" component="a_walls" size="1"/>
</network>
<Simulation id="sim" length="10ms" step="0.0002ms" target="net"><OutputFile id="o" fileName="out.dat">
<OutputColumn id="c0" quantity="latch[0]/x"/>
<OutputColumn id="c1" quantity="latch[0]/y"/>
<OutputColumn id="c2" quantity="refractory[0]/x"/>
<OutputColumn id="c3" quantity="refractory[0]/y"/>
<OutputColumn id="c4" quantity="regimes[0]/x"/>
<OutputColumn id="c5" quantity="regimes[0]/y"/>
<OutputColumn id="c6" quantity="memory[0]/x"/>
<OutputColumn id="c7" quantity="memory[0]/y"/>
<OutputColumn id="c8" quantity="overlap[0]/x"/>
<OutputColumn id="c9" quantity="overlap[0]/y"/>
<OutputColumn id="c10" quantity="wave[0]/x"/>
<OutputColumn id="c11" quantity="wave[0]/y"/>
<OutputColumn id="c12" quantity="clock[0]/x"/>
<OutputColumn id="c13" quantity="clock[0]/y"/>
<OutputColumn id="c14" quantity="released[0]/x"/>
<OutputColumn id="c15" quantity="released[0]/y"/>
<OutputColumn id="c16" quantity="kicked[0]/x"/>
<OutputColumn id="c17" quantity="kicked[0]/y"/>
<OutputColumn id="c18" quantity="stale[0]/x"/>
<OutputColumn id="c19" quantity="stale[0]/y"/>
<OutputColumn id="c20" quantity="walls[0]/x"/>
<OutputColumn id="c21" quantity="walls[0]/y"/>
</OutputFile></Simulation>
</Lems>
