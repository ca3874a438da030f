"""The figures and tables of Clewley (2011), J Comput Neurosci 30:391, and two of our own."""

from figures.action_potential import diagrams, results, tables

FIGURES = [
    diagrams.figure_1_method,
    results.figure_2_influences,
    diagrams.figure_3_shadows,
    results.figure_4_upstroke,
    results.figure_5_peak_and_early_fall,
    results.figure_6_downstroke,
    results.figure_7_hybrids,
    diagrams.table_1_as_a_graph,
    results.robustness,
]
TABLES = [
    tables.table_1_template,
    tables.tables_2_to_7_exact_epochs,
    tables.tables_2_to_7_printed_rows,
    tables.regime_boundaries,
    tables.fixed_points,
    tables.hybrid_spikes,
    tables.closed_loops,
    tables.other_currents,
]
