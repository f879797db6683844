# The files that each named target asks for.


def figure_targets(figure):
    """Its PNG for each dataset and protocol that the config asks it of."""
    pattern = f"results/{figure.place}/figures/{figure.name}.png"
    protocols = PROTOCOLS if "{protocol}" in pattern else [None]
    wanted = [name for name in protocols if figure.when(Run(config, name))]
    return expand(pattern, dataset=DATASETS, protocol=wanted) if wanted else []


def targets_in(*places):
    return [path for entry in FIGURES if entry.place in places for path in figure_targets(entry)]


def synthetic_targets():
    return ["results/claims.csv", *targets_in(Place.SYNTHETIC)]


def experiment_targets():
    """The analysis is among them where the config names a control, or asks for nothing else."""
    analysis = [f"{ANALYSIS}/report.html"] if config["control"] is not None or not PROTOCOLS else []
    return analysis + (comparison_targets() if PROTOCOLS else [])


def comparison_targets():
    asking = [name for name in PROTOCOLS if name in ASKING]
    questions = expand(f"{RUN}/questions.csv", dataset=DATASETS, protocol=asking)
    return [*targets_in(Place.DATASET, Place.PROTOCOL, Place.ACROSS), *questions]
