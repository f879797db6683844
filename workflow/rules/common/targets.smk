# The files that each named target asks for.


def synthetic_targets():
    beyond_the_paper = [] if "noise_aware" in PROTOCOLS else ["position_error", "exact_hat"]
    figures = [name for name in SYNTHETIC_FIGURES if name not in beyond_the_paper]
    return ["results/claims.csv", *expand("results/synthetic/figures/{name}.png", name=figures)]


def experiment_targets():
    dataset = ["data_checks", "displacements", "velocities"]
    dataset += ["protocol_shift"] if len(PROTOCOLS) > 1 else []
    targets = expand(f"{DATASET}/figures/{{name}}.png", dataset=DATASETS, name=dataset)
    for protocol in PROTOCOLS:
        run = ["selected_models", "bayes_factors", "ess", "reexamination"]
        if protocol == "published":
            run += ["memory_predictions", "memory_parameters", "hat_tracks", "diffusion"]
        elif config["sensitivity"]["tracks"]:
            run += ["prior_sensitivity"]
        across = ["shares"]
        if len(DATASETS) > 1 or config["include_synthetic"]:
            across += ["selected_models", "bayes_factors"]
        targets += expand(
            f"{RUN}/figures/{{name}}.png", dataset=DATASETS, protocol=protocol, name=run
        )
        targets += [f"results/across/{protocol}/figures/{name}.png" for name in across]
    return targets
