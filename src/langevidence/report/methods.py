"""A paragraph of methods, filled in from one analysis."""

from collections.abc import Iterator

from langevidence.analysis.population.design import Design, labels_of
from langevidence.analysis.population.measures import rest_speed
from langevidence.analysis.population.results import Results
from langevidence.report.summary import counted
from langevidence.tracks.grid import find_grids
from langevidence.units import rounded


def methods(results: Results) -> str:
    return " ".join(text for part in (_tracks, _model, _laws) for text in part(results))


def _tracks(results: Results) -> Iterator[str]:
    movies, options = results.tables["movies"], results.settings.analysis
    frames = " or ".join(f"{each:g}" for each in sorted(movies["frame_interval"].unique()))
    axes = "three" if results.tracks[0].z is not None else "two"
    still = f" that moved over {options.min_displacement:g} µm" if options.min_displacement else ""
    yield (
        f"Tracks were analysed in {axes} dimensions with langevidence {results.version}. Of "
        f"{counted(movies['read'].sum(), 'track')} from {counted(len(movies), 'movie')} with "
        f"frames {frames} s apart, {len(results.tracks):,} with at least {options.min_points} "
        f"positions{still} were used."
    )
    if any(grid.spacing for grids in find_grids(results.tracks).values() for grid in grids):
        yield "Positions recorded on a grid were moved at random within their grid cell."


def _model(results: Results) -> Iterator[str]:
    design, options = Design(labels_of(results.tracks)), results.settings.analysis
    yield (
        "Each cell was described as a persistent random walk (an integrated Ornstein-Uhlenbeck "
        "process) with a drift, whose amplitude follows a hidden five-level activity, seen with "
        "Gaussian position error."
    )
    above = "movies, with no estimate of the variation between replicates"
    if design.is_replicated:
        above = "movies and replicates" + (", paired across conditions" if design.is_paired else "")
    sampling = results.tables["sampling"]
    yield (
        f"All cells were fitted together in a Bayesian hierarchical model of cells within {above}. "
        f"The posterior was sampled by Markov chain Monte Carlo "
        f"({counted(options.chains, 'chain')} of {options.draws} draws, seed "
        f"{results.settings.seed}; largest R-hat {sampling['r_hat'].max():.2f}, smallest effective "
        f"sample size {sampling['ess'].min():.0f})."
    )
    yield (
        "Speed is the root mean square of the true velocity, persistence time the velocity's "
        "relaxation time, and motility the long-time diffusion coefficient. A condition's values "
        "are geometric means over cells, or for drift arithmetic means, and are given as posterior "
        "medians with central 95% credible intervals."
    )
    if len(results.names) > 1:
        yield f"Contrasts with {results.control} are ratios, or for drift differences."
    if options.direction is not None:
        along = (
            options.direction if str(options.direction)[-1].isalpha() else f"{options.direction}°"
        )
        yield f"The chemotactic index is the drift along {along} over the speed."
    resting = rest_speed(results.tracks, options) * results.clock.factor(-1)
    yield f"Steps slower than {rounded(resting, 2)} {results.clock.unit(1, -1)} counted as rest."


def _laws(results: Results) -> Iterator[str]:
    counts, evidence = results.tables["law_counts"], results.tables["evidence"]
    sampled, long = counts["sampled"].sum(), counts["long_enough"].sum()
    if sampled:
        which = f"a random sample of {sampled} of the" if sampled < long else "the"
        yield (
            f"For {which} {counted(long, 'track')} with at least "
            f"{results.settings.analysis.law_points} positions, {evidence['model'].nunique()} "
            "models of motion were compared by their Bayesian evidence, extending the method of "
            "Kato, Albrecht, Moldenhawer, Großmann and Beta."
        )
