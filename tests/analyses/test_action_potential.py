import numpy as np
import pytest
from matplotlib import pyplot

from analyses import claims_of
from analyses.action_potential import epochs, hybrids
from analyses.action_potential.cells import cycle
from figures.action_potential import FIGURES, TABLES, tables

pytestmark = pytest.mark.slow


def test_the_verdicts():
    claims = list(claims_of("action_potential"))
    differing = [claim.claim for claim in claims if claim.verdict == "differs"]
    expected = ["same modulatory inputs", "±25%", "Ψ[m] / Ψ[h]", "fixed point in (n, V)"]
    assert all(part in claim for part, claim in zip(expected, differing, strict=True))
    assert sum(claim.verdict == "corrected" for claim in claims) == 9


def test_the_periods():
    periods = [cycle(model).period for model in ("IN", "HH", "WB", "HN")]
    assert periods == pytest.approx([15.112754, 16.011213, 8.37561, 140.1939], abs=1e-3)


def test_all_98_printed_rows_are_found_among_the_exact_epochs():
    assert epochs.compared().found.sum() == 98
    counts = tables.tables_2_to_7_exact_epochs().groupby("table").size()
    assert counts.tolist() == [13, 20, 23, 17, 21, 18]


def test_the_leech_cell_s_boundaries_with_the_additions():
    found = tables.regime_boundaries().loc["HN with additions"].to_numpy()
    assert found == pytest.approx([85.038, 88.9217, 91.6871, 95.6907, 99.2119], abs=2e-3)


def test_one_spike_of_each_hybrid():
    durations = [
        *(5.8521, 0.3009, 0.1901, 0.2713, 2.9782, 0.6038, 1.3004, 0.7370),
        *(3.7094, 0.3007, 0.2472, 0.2802, 3.6367, 2.7325, 6.2456, 2.8045),
    ]
    exits = [
        *(23.92, 8.88, -25.11, -98.19, 46.56, 16.0, -24.74, -76.89),
        *(-0.64, 37.67, -4.98, -56.3, -8.49, 7.44, -16.27, -28.9),
    ]
    table = tables.hybrid_spikes()
    assert table.hybrid.tolist() == pytest.approx(durations, abs=2e-4)
    assert table.V_at_exit.tolist() == pytest.approx(exits, abs=0.01)


def test_the_closed_loops():
    periods = [
        [15.2631, 15.3259, 9.1998],
        [15.2632, 15.3477, 9.2098],
        [15.2631, 15.0764, 9.2098],
        [15.2646, np.nan, 9.2362],
        [14.9971, np.nan, 9.1285],
    ]
    np.testing.assert_allclose(tables.closed_loops().iloc[1:], periods, atol=1e-3)
    assert hybrids.closed_loop("HN").completed


def test_other_applied_currents():
    table = tables.other_currents()
    errors = [-2.4, -0.1, 1.5, 1.8, -7.3, -1.4, 1.2, 2.1, -8.4, 4.7, 8.3, 9.5]
    assert (table.margin > 0).all()
    assert (100 * table.period_error).tolist() == pytest.approx(errors, abs=0.1)


def test_the_fixed_points_of_the_last_plane():
    last = tables.fixed_points().loc["downstroke"].tail(3)
    assert last.V.tolist() == pytest.approx([-99.2, -41.3, 25.5], abs=0.1)
    assert last.kind.tolist() == ["stable node", "saddle", "stable node"]


@pytest.mark.parametrize("draw", FIGURES, ids=lambda draw: draw.__name__)
def test_every_figure_is_drawn(draw):
    figure = draw()
    figure.draw_without_rendering()
    assert all(ax.lines or ax.texts or ax.collections for ax in figure.axes)
    pyplot.close(figure)


def test_no_table_is_empty():
    assert all(len(table()) for table in TABLES)
