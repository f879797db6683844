# These functions list the files that the Snakefile's named targets ask for.


def figure_targets(figure):
    """List a figure's PNG file for each dataset and protocol for which this config wants it."""
    pattern = f"results/{figure.place}/figures/{figure.name}.png"
    protocols = PROTOCOLS if "{protocol}" in pattern else [None]
    wanted = [name for name in protocols if figure.when(Run(config, name))]
    return expand(pattern, dataset=DATASETS, protocol=wanted) if wanted else []


def targets_in(*places):
    """List the wanted files of all figures that belong in these folders."""
    return [path for entry in FIGURES if entry.place in places for path in figure_targets(entry)]


def synthetic_targets():
    return ["results/claims.csv", *targets_in(Place.SYNTHETIC)]


def experiment_targets():
    """List the results for the config's datasets. The analysis of conditions is among them if the
    config names a control, or has no protocols."""
    is_analysed = config["control"] is not None or not PROTOCOLS
    analysis = [f"{ANALYSIS}/report.html", WORKBOOK] if is_analysed else []
    return analysis + (comparison_targets() if PROTOCOLS else [])


def comparison_targets():
    asking = [name for name in PROTOCOLS if name in ASKING]
    questions = expand(f"{RUN}/questions.csv", dataset=DATASETS, protocol=asking)
    return [*targets_in(Place.DATASET, Place.ALL_CELLS, Place.PROTOCOL, Place.ACROSS), *questions]
