"""Three half-center oscillators under changes of drive.

Daun, Rubin and Rybak (2009), J Comput Neurosci 27:3. Two cells inhibit each other and take turns.
How far can a steady drive tune their period, and can drive to one cell tune one phase alone? That
follows from which cell starts the switch.
"""

from analyses.half_center_drive import mechanisms, misprints, tuning

CLAIMS = [
    mechanisms.lone_cells,
    mechanisms.who_starts_the_switch,
    mechanisms.escape_and_release_exist,
    mechanisms.adaptation_exists,
    mechanisms.conditions_under_unequal_drive,
    mechanisms.conditions_under_slow_decay,
    mechanisms.drive_moves_left_knees_most,
    mechanisms.low_drive_stops_the_escape,
    tuning.table_1,
    tuning.table_2,
    tuning.table_3,
    tuning.shapes_of_the_period,
    tuning.limits_of_existence,
    tuning.escape_tunes_the_period_most,
    tuning.slow_decay_keeps_the_pattern,
    misprints.time_constant_of_h,
    misprints.sodium_synapse,
    misprints.reversal_potential_of_case_2,
    misprints.rebound_capacitance,
    misprints.slow_synapse_of_case_2,
    misprints.calcium_constants,
    misprints.sign_of_the_synaptic_slope,
]
