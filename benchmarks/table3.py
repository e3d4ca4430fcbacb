"""The paper's Table 3 and Fig. 7: cost against the number of bars of a cantilever."""

from __future__ import annotations

from matplotlib.figure import Figure

from benchmarks.harness import OUTPUT, format_table
from benchmarks.outcomes import SEEDS, STOPPED, Outcome
from gemseo_bilevel_cat.plugin.post.style import BLUE, GREEN, ORANGE, save_figure

PAPER = {
    5: ((2.56, 10, 1004), (2.57, 32, 32300), (2.56, 2, 400)),
    10: ((6.06, 26, 3097), (6.14, 54, 54500), (6.06, 2, 792)),
    15: ((10.23, 95, 10907), (10.27, 65, 65200), (10.23, 4, 1955)),
    20: ((15.33, 135, 10315), (15.59, 73, 73100), (15.33, 2, 1659)),
    25: ((21.36, 1199, 610347), (22.06, 98, 97700), (21.36, 3, 3142)),
    30: ((28.30, 4432, 723388), (28.84, 129, 128800), (28.30, 8, 10522)),
    35: ((36.17, 5793, 1096968), (37.00, 189, 189400), (36.19, 3, 5830)),
    40: ((44.97, 5570, 939726), (45.64, 270, 269800), (44.97, 7, 13577)),
    45: ((54.70, 4181, 818455), (55.98, 347, 346800), (54.71, 4, 8531)),
    50: ((65.35, 4316, 717627), (67.48, 561, 561200), (65.34, 6, 14487)),
}
"""By number of bars, each solver's weight, iterations and analyses."""

PAPER_BASELINE = {5: 2.56, 10: 6.06, 15: 10.23}
PAPER_STOPPED_FROM = 35
"""From this many bars the paper's branch and bound was stopped after 24 hours."""

MAX_ENUMERATED_BARS = 10
GENERATIONS = 200
SECONDS = 60

SOLVERS = {
    "branch and bound": ("BILEVEL_BRANCH_AND_BOUND", {"fast_start": False, "max_time": SECONDS}),
    "genetic": ("BILEVEL_GENETIC", {"max_iter": GENERATIONS}),
    "first-order": ("BILEVEL_FIRST_ORDER", {}),
}


def measure() -> str:
    """Return the weights, the costs and the plot of the costs."""
    outcomes = {
        bars: [
            Outcome.of(f"cantilever-{bars}", algo, **settings)
            for algo, settings in SOLVERS.values()
        ]
        for bars in PAPER
    }
    weights, costs = [], []
    for bars, (exact, genetic, first_order) in outcomes.items():
        reference, enumerated = exact, "not run"
        if bars <= MAX_ENUMERATED_BARS:
            reference = Outcome.of(f"cantilever-{bars}", "BILEVEL_ENUMERATION")
            enumerated = f"{reference.weight:.4f}"
        if bars in PAPER_BASELINE:
            enumerated += f" ({PAPER_BASELINE[bars]})"
        marks = STOPPED * (bars >= PAPER_STOPPED_FROM), "", ""
        cells = list(zip(outcomes[bars], PAPER[bars], marks, strict=True))
        weights.append(
            [
                bars,
                enumerated,
                *(f"{o.weight:.4f}{o.mark} ({p[0]:.2f}{mark})" for o, p, mark in cells),
                " / ".join(f"{o.get_distance(reference):g}" for o in outcomes[bars]),
            ]
        )
        steps = exact.runs[0].result.n_sizings, genetic.iterations, first_order.iterations
        costs.append(
            [
                bars,
                *(f"{o.analyses:,.0f}{o.mark} ({p[2]:,}{mark})" for o, p, mark in cells),
                " / ".join(f"{n:.0f} ({p[1]})" for n, p in zip(steps, PAPER[bars], strict=True)),
            ]
        )
    _plot(outcomes)
    names = [name.capitalize() for name in SOLVERS]
    return (
        "Weights, in kg. The Hamming distances of the three solvers are to enumeration, or to "
        "branch and bound where enumeration was not run.\n\n"
        + format_table(["Bars", "Enumeration", *names, "Hamming distances"], weights)
        + "\nAnalyses. The steps are sizings for branch and bound (iterations in the paper), "
        "generations, and iterations.\n\n"
        + format_table(["Bars", *names, "Steps"], costs)
        + f"\nThe genetic algorithm's figures are means of {len(SEEDS)} seeds. {STOPPED} Stopped "
        f"by a limit: {GENERATIONS} generations for at least one seed, {SECONDS} s for branch and "
        "bound, 24 hours in the paper.\n\n"
        "![Analyses against the number of bars](measured/fig7.png)\n"
    )


def _plot(outcomes: dict[int, list[Outcome]]) -> None:
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes, bars = figure.subplots(), list(outcomes)
    for i, (name, colour) in enumerate(zip(SOLVERS, (ORANGE, GREEN, BLUE), strict=True)):
        printed = [PAPER[n][i][2] for n in bars]
        axes.plot(bars, printed, "--", color=colour, label=f"{name}, the paper")
        ours = [outcomes[n][i].analyses for n in bars]
        axes.plot(bars, ours, "-", marker="so^"[i], color=colour, label=name)
    stopped = [(n, o.analyses) for n in bars for o in outcomes[n] if o.mark]
    stopped += [(n, PAPER[n][0][2]) for n in bars if n >= PAPER_STOPPED_FROM]
    axes.plot(*zip(*stopped, strict=True), "kx", markersize=9, label="stopped by a limit")
    axes.set(xlabel="Bars", ylabel="Analyses", yscale="log", xticks=bars)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, OUTPUT / "fig7.png")
