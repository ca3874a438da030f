"""Chapter 5: the swim circuit of Melibe. The cells' Vshift is fitted throughout."""

from __future__ import annotations

from matplotlib.figure import Figure

from analyses.phase_locking import melibe
from analyses.phase_locking.melibe import BALANCED, UNBALANCED
from dstemplate.report.style import PALETTE
from figures.phase_locking.panels import grid


def fig_2_11_5_3_and_5_4_three_lags() -> Figure:
    """Figs. 2.11, 5.4. Under balanced inhibition cell 3 comes into phase with cell 1; with stronger
    cross connections it locks at 0.87. Fig. 5.3. With only one of them, the lags keep turning.
    """
    figure, axes = grid(1, 3, height=2.3, sharey=True)
    runs = {
        "balanced": melibe.sequence(BALANCED, 150),
        "d four times larger": melibe.sequence(UNBALANCED, 60),
        "only 3 to 2": melibe.sequence(UNBALANCED, 100, g_syn_1_4=0),
    }
    for ax, (title, run) in zip(axes, runs.items(), strict=True):
        run.plot(ax, lw=1.1).set_title(title)
        ax.get_legend().remove()
        ax.label_outer()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def fig_2_12_the_torus() -> Figure:
    """Fig. 2.12. Paths of the three lags over 60 bursts, balanced (left) and not (right)."""
    figure, axes = grid(1, 2, height=3.4, subplot_kw={"projection": "3d"})
    for ax, strengths in zip(axes, (BALANCED, UNBALANCED), strict=True):
        melibe.torus(strengths).attractors().plot(ax)
        ax.set_box_aspect(None, zoom=0.9)
    figure.set_layout_engine("constrained", rect=(0, 0, 0.93, 1))  # room for the z label
    return figure


def fig_5_2_the_swim_pattern() -> Figure:
    """Fig. 5.2. Traces for lags near the animal's, with longer bursts (Vshift = -0.0228, ours)."""
    figure, axes = grid(4, 1, height=0.8, sharex=True)
    orbit = melibe.swim_pattern()
    for cell, ax in enumerate(axes, 1):
        ax.plot(orbit.t - orbit.start, orbit[f"V_{cell}"], color=PALETTE[cell - 1], lw=0.5)
        ax.set_ylabel(f"V{cell} (V)")
    axes[-1].set_xlabel("time (s)")
    return figure


FIGURES = [fig_2_11_5_3_and_5_4_three_lags, fig_2_12_the_torus, fig_5_2_the_swim_pattern]
