"""The figures and tables of Clewley (2011), J Comput Neurosci 30:391, and two of our own."""

from figures.action_potential import diagrams, results, tables

FIGURES = [
    diagrams.fig_1_method,
    results.fig_2_influences,
    diagrams.fig_3_shadows,
    results.fig_4_upstroke,
    results.fig_5_peak_and_early_fall,
    results.fig_6_downstroke,
    results.fig_7_hybrids,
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
