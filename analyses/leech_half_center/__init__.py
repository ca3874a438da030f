"""The leech heartbeat half-center, with the h-current of one cell reduced to four levels.

Source: Clewley (2011), J Biol Phys 37:285. Times are in s, voltages in V, currents in nA and
strengths in nS.

The paper ends regime I1 at a level of hCaF that it does not print. Ours, 0.6, is fitted to its
switch time, so every claim about that hybrid is marked as resting on a fitted value. The pass
criteria of H1 to H7, the allowance for false starts and the tolerances are ours.
"""

from analyses.leech_half_center import currents, hypotheses, levels, resetting, symmetry

CLAIMS = [
    *currents.CLAIMS,
    *symmetry.CLAIMS,
    *levels.CLAIMS,
    *resetting.CLAIMS,
    *hypotheses.CLAIMS,
]
