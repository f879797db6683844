"""This module writes the report's Methods paragraph, which a user can adapt for a paper.

Each function yields the sentences on one topic, and only those that apply to the given analysis.
Works are cited by author and year, and references.py says where each appeared. The horizon is the
lag of time at which persistence and motility are measured.
"""

from collections.abc import Iterator

from langevidence.core.prose import counted, in_a_row
from langevidence.core.units import rounded, time_scale
from langevidence.population.design import Design
from langevidence.population.horizon.spreading import EXPONENT_START
from langevidence.population.quantities import HEADLINE, headline_of, only_plain
from langevidence.population.quantities.plain_measures import rest_speed
from langevidence.population.ranking import LEVEL
from langevidence.population.results import Results
from langevidence.population.same_cells.correlations import MOST_CONDITIONS
from langevidence.report.designs import are_crossed
from langevidence.report.topics.sections import TOPICS
from langevidence.tracks.bouts.counts import count_cells, count_movies
from langevidence.tracks.flaws.steps import Kind
from langevidence.tracks.flaws.tally import FILLS, OF_THE_RECORDING, PLURALS
from langevidence.tracks.grid import find_grids
from langevidence.tracks.movies import labels_of

# This says how the estimates were made in an analysis that has none at a horizon. {groups} stands
# for what the cells are grouped in.
_METHOD = (
    "For each movie, the covariance of the steps was fitted by Gaussian quasi-likelihood, which "
    "assumes no law of motion. Its velocity correlation had up to two exponentials and a damped "
    "oscillation, beside a drift and a position error, and cells differed by log-normal factors in "
    "scale and memory. Standard errors were sandwich estimates over cells. Conditions were "
    "estimated by a Bayesian mixed model of their {groups}."
)


def methods(results: Results) -> str:
    """Return one paragraph that says how this analysis was done."""
    has_horizon = headline_of(results.conditions) == HEADLINE
    estimates = (_headline, _statistics) if has_horizon else (_fit_alone,)
    further = (_further_measures, _design, *(topic.methods for topic in TOPICS))
    parts = (_tracks, _cuts, _flaws, *estimates, *further, _joint_laws, _laws)
    return " ".join(text for part in parts for text in part(results))


def _tracks(results: Results) -> Iterator[str]:
    """Yield sentences on how many tracks and movies there were, and which tracks were used."""
    movies, options = results.tables["movies"], results.settings.analysis
    frames = " or ".join(f"{each:g}" for each in sorted(movies["frame_interval"].unique()))
    counts = sorted({results.cohort.axes_of(name) for name in results.names})
    axes = " or ".join(
        ("one dimension", "two dimensions", "three dimensions")[n - 1] for n in counts
    )
    still = f" that moved over {options.min_displacement:g} µm" if options.min_displacement else ""
    filmed = f"from {counted(count_movies(movies), 'movie')} with frames {frames} s apart"
    used = f"{len(results.tracks):,} with at least {options.min_points} positions{still} were used"
    yield f"Tracks were analysed in {axes} with langevidence {results.version}."
    if movies["shared"].any():
        yield (
            f"The paths of {counted(results.tables['cleaning']['cell'].nunique(), 'cell')} "
            f"{filmed} were divided by condition, with each step in the condition at its start. Of "
            f"those {movies['read'].sum():,} parts, {used}, which came from "
            f"{counted(count_cells(results.tracks), 'cell')}."
        )
    else:
        yield f"Of {counted(movies['read'].sum(), 'track')} {filmed}, {used}."


def _cuts(results: Results) -> Iterator[str]:
    """Yield sentences on the tracks that were left out, and on the positions that were cut off at
    gaps or moved within their pixels."""
    totals = results.tables["movies"][["short", "immobile", "unfit", "points_lost"]].sum()
    reasons = {
        "short": "too short",
        "immobile": "moving too little",
        "unfit": "constant, perfectly regular or out of range",
    }
    if parts := [f"{totals[key]:,} as {words}" for key, words in reasons.items() if totals[key]]:
        yield f"The others were excluded: {in_a_row(parts)}."
    if lost := totals["points_lost"]:
        yield (
            f"A track with a gap of over {counted(results.settings.analysis.max_gap, 'frame')} was "
            f"cut to its longest part, which removed {counted(lost, 'position')}."
        )
    if any(grid.spacing for grids in find_grids(results.tracks).values() for grid in grids):
        yield "Positions recorded on a grid were moved at random within their grid cell."


def _flaws(results: Results) -> Iterator[str]:
    """Yield sentences on what was done about tracking errors, still tracks and tracks along a
    line."""
    counts = results.tables["flaws"].groupby("kind", sort=False)["count"].sum()
    fills = [f"{PLURALS[kind]} ({counts[kind]:,})" for kind in FILLS if kind in counts]
    taken = counts.drop([Kind.STILL, *FILLS, *OF_THE_RECORDING], errors="ignore")
    is_screened = results.settings.analysis.screen
    # An analysis without a horizon may come from a release that had no screen.
    if is_screened and results.horizon is not None:
        yield (
            "Tracks were screened automatically for spikes (single misplaced positions), hops "
            "(leaps to another cell), jumps of the whole field, pauses in filming, and positions "
            "that the tracker had filled in."
        )
        if not fills and taken.empty:
            yield "The screen removed no step."
    if is_screened and fills:
        yield f"The tracker's {in_a_row(fills)} were treated as missed frames."
    if is_screened and len(taken):
        found = in_a_row([f"{PLURALS[kind]} ({count:,})" for kind, count in taken.items()])
        yield f"The screen left out the steps that were affected by {found}."
    if not is_screened:
        yield "No steps were removed as tracking errors."
    if Kind.STILL in counts and not results.cohort.still_conditions:
        yield (
            f"Tracks with no motion beyond their position error ({counts[Kind.STILL]:,}) were "
            "counted in the share of moving tracks, and were no part of the typical cell."
        )
    if results.cohort.line_conditions:
        yield "Tracks that ran along a line were projected onto it."


def _headline(results: Results) -> Iterator[str]:
    """Yield sentences on how the four headline numbers, the drift and the fitted model's limits
    were estimated, and on the horizon."""
    assert results.horizon is not None
    horizon, start = time_scale(results.horizon), time_scale(EXPONENT_START * results.horizon)
    choice = "" if results.settings.analysis.horizon else ", chosen from the tracks' durations"
    yield (
        "Frame speed is the root mean square displacement over one frame, corrected for position "
        "error and divided by the frame interval, and drift is the mean velocity. Both were "
        "estimated for each movie by fitting the covariance of the steps by Gaussian "
        "quasi-likelihood (Whittle 1953), with sandwich standard errors over cells (White 1982). "
        "Where the tracks' measured steps differed from the fit by more than chance, speeds were "
        "moved toward them (Hausman 1978). Frame speed is a geometric mean over cells."
    )
    yield (
        f"Persistence and motility were measured at a horizon of {horizon}{choice}. The diffusion "
        "coefficient D(t) at each time lag t was obtained by summing the covariances of all of a "
        "condition's steps about their drift (Kubo 1957), from which position error cancels "
        "(Vestergaard et al. 2014). Effective motility is D at the horizon, effective persistence "
        "is the lag at which D first reaches 63% of that, and the exponent is the slope of the "
        f"corrected mean squared displacement against lag on logarithmic axes, from {start} to "
        f"{horizon}. Their standard errors came from an infinitesimal jackknife over cells (Efron "
        "1982)."
    )
    yield (
        "The direction autocorrelation is the mean cosine of the angle between steps (Gorelik and "
        "Gautreau 2014). Instantaneous speed, persistence time and long-time motility were "
        "extrapolated from the fitted covariance, which was a sum of exponentials and a damped "
        "oscillation, or that of fractional Brownian motion (Mandelbrot and Van Ness 1968)."
    )


def _statistics(results: Results) -> Iterator[str]:
    """Yield sentences on how movies were combined into conditions, and how those were compared."""
    yield (
        "Conditions were estimated by a Bayesian mixed model (Gelman 2006) of their "
        f"{_groups(results)}, and are given as posterior medians with central 95% credible "
        "intervals."
    )
    counts = labels_of(results.tracks).groupby("condition")["replicate"].nunique()
    if counts.max() > 1:
        number = " to ".join(dict.fromkeys(map(str, (counts.min(), counts.max()))))
        yield f"There were {number} replicates{' of each condition' * (len(counts) > 1)}."
    if results.tables["movies"]["shared"].any():
        yield (
            "Conditions that shared cells had correlated errors, whose correlation was estimated "
            "from each cell's influence on both."
            if len(results.names) <= MOST_CONDITIONS
            else "Conditions shared cells, but their errors were taken as independent."
        )
    if len(results.names) > 1:
        yield (
            f"Contrasts with {results.control} are ratios, or differences for the exponent and "
            "drift. Their p-values are two-sided posterior tail probabilities."
        )


def _groups(results: Results) -> str:
    """Say what the cells are grouped in for the mixed model, as in "movies and replicates"."""
    design = Design(labels_of(results.tracks))
    if not design.is_replicated:
        return "movies, with no estimate of the variation between replicates"
    return "movies and replicates" + ", paired across conditions" * bool(design.is_paired)


def _fit_alone(results: Results) -> Iterator[str]:
    """Yield sentences on the model and its quantities, for an analysis with none at a horizon."""
    yield (results.origin.method or _METHOD).format(groups=_groups(results))
    yield (
        "Speed is the root mean square of the true velocity, frame speed that of the true "
        "displacement over one frame divided by its duration, persistence time the integral of the "
        "normalised velocity correlation, and motility the long-time diffusion coefficient. A "
        "condition's values are geometric means over cells, or for drift arithmetic means, and are "
        "given as posterior medians with central 95% credible intervals."
    )
    if len(results.names) > 1:
        yield f"Contrasts with {results.control} are ratios, or for drift differences."


def _further_measures(results: Results) -> Iterator[str]:
    """Yield sentences on the chemotactic index and on the plain measures."""
    options = results.settings.analysis
    if options.direction is not None:
        along = (
            options.direction if str(options.direction)[-1].isalpha() else f"{options.direction}°"
        )
        yield f"The chemotactic index is the drift along {along} over the speed."
    if len(only_plain(results.conditions)):
        yield (
            "Plain measures, such as straightness, were averaged over each movie's tracks and then "
            "entered the same mixed model, with no correction for position error."
        )
    resting = rest_speed(results.cohort.tracks, options) * results.clock.factor(-1)
    yield f"Steps slower than {rounded(resting, 2)} {results.clock.unit(1, -1)} counted as rest."


def _design(results: Results) -> Iterator[str]:
    """Yield sentences on the methods for many comparisons, factors, plates, doses, windows of time,
    a target and groups of cells."""
    if results.judges_by_q_value:
        yield (
            "For each quantity, two-sided posterior tail probabilities were adjusted for the false "
            f"discovery rate (Benjamini and Hochberg 1995), and a change counted as clear at "
            f"q < {LEVEL}."
        )
    if are_crossed(results):
        yield (
            f"Effects of {in_a_row([*results.levels[results.control]])} were taken from the "
            "control's levels, and interactions as differences of those effects."
        )
    if len(results.plate_effects):
        yield (
            "Regions of the plate were tested on the wells' ranks (Conover and Iman 1981), within "
            "each condition or among the wells of a screen, and their effects were estimated by "
            "robust regression (Huber 1973)."
        )
    if len(results.dose_shapes):
        yield (
            "Responses to doses were tested over all contrasts of neighbouring runs of doses "
            "(Simes 1986), with an adjustment over all series and quantities (Holm 1979)."
        )
    if len(results.trends):
        yield "Trends are least-squares slopes through the conditions' values or their logarithms."
    if len(results.tables["dose_curves"]):
        yield "Hill curves (Hill 1910) had a free bottom, top, EC50 and exponent."
    if len(results.window_contrasts):
        yield "Each window of time was fitted by itself, and windows were compared within movies."
    if results.tracks[0].target:
        yield (
            "Drift toward the target was estimated with each cell's earlier bearing as an "
            "instrument, so that random spreading counts for none."
        )
    if len(results.subpopulations):
        yield (
            "Groups of cells were found by a normal mixture in ln frame speed (Dempster et al. "
            "1977), and fitted apart."
        )


def _joint_laws(results: Results) -> Iterator[str]:
    """Yield sentences on the comparison of laws on all cells together, if one was made."""
    verdicts, laws = results.law_verdicts, results.tables["law_evidence"]["law"].nunique()
    if not len(verdicts):
        return
    steps, available = verdicts["steps"].sum(), verdicts["all_steps"].sum()
    whose = "each condition's cells" if len(verdicts) > 1 else "the cells"
    if len(verdicts) == 1 < len(results.names):
        whose = f"the cells of {verdicts['condition'].item()}"
    sample = f" (a random sample of {steps:,} of {available:,} steps)" if steps < available else ""
    yield (
        f"The Bayesian evidence of {counted(laws, 'law')} of motion was computed for {whose} "
        f"together{sample}, extending the method of Kato et al. with log-normal differences "
        "between cells in pace and time scale. Each law's fit was tested on tracks simulated from "
        "its posterior (Gelman et al. 1996)."
    )


def _laws(results: Results) -> Iterator[str]:
    """Yield a sentence on the comparison of laws on single tracks, if one was made."""
    counts, evidence = results.tables["law_counts"], results.tables["evidence"]
    sampled, long = counts["sampled"].sum(), counts["long_enough"].sum()
    if sampled:
        which = f"a random sample of {sampled} of the" if sampled < long else "the"
        yield (
            f"For {which} {counted(long, 'track')} with at least "
            f"{results.settings.analysis.law_points} positions, {evidence['model'].nunique()} "
            "models of motion were compared track by track by their Bayesian evidence, extending "
            "the method of Kato et al."
        )
