# A rule for each figure, drawn from stored tables alone.
# Each entry is name: (module in langevidence.figures, inputs). The caption is report/<name>.rst.

SYNTHETIC_FIGURES = {
    "identification": ("identification", study_files("identification")),
    "map_errors": ("map_errors", study_files("identification")),
    "narrow_priors": ("identification", study_files("narrow_priors")),
    "sweep_memory": ("sweep", study_files("sweep", ["MK"])),
    "sweep_others": ("sweep", study_files("sweep", ["OU", "Hat"])),
    "ou_approximation": ("ou_approximation", study_files("sweep")),
    "sampler_convergence": ("sampler_convergence", study_files("convergence")),
    "synthetic_ess": ("synthetic_ess", estimator_files("paper") + estimator_files("adaptive")),
    "position_error": ("position_error", study_files("position_error")),
    "exact_hat": ("exact_hat", study_files("exact_hat")),
}
COMPARISON = f"{RUN}/comparison.h5"
DATASET_FIGURES = {
    "data_checks": ("data_checks", f"{DATASET}/overview.h5"),
    "displacements": ("displacements", f"{DATASET}/statistics.h5"),
    "velocities": ("velocities", f"{DATASET}/statistics.h5"),
    "protocol_shift": (
        "protocol_shift",
        expand(COMPARISON, protocol=PROTOCOLS, allow_missing=True),
    ),
}
RUN_FIGURES = {
    "selected_models": ("selected_models", COMPARISON),
    "bayes_factors": ("bayes_factors", COMPARISON),
    "ess": ("ess", COMPARISON),
    "memory_predictions": ("memory_predictions", f"{RUN}/predictions.h5"),
    "memory_parameters": ("memory_parameters", f"{RUN}/predictions.h5"),
    "hat_tracks": ("hat_tracks", f"{RUN}/predictions.h5"),
    "diffusion": ("diffusion", f"{RUN}/predictions.h5"),
    "prior_sensitivity": ("prior_sensitivity", [f"{RUN}/sensitivity.h5", COMPARISON]),
    "reexamination": ("reexamination", f"{RUN}/reexamination.h5"),
    "reexamination_all": ("reexamination", f"{RUN}/reexamination_all.h5"),
}
EVERY_COMPARISON = expand(COMPARISON, dataset=DATASETS, allow_missing=True)
ACROSS_FIGURES = {
    "selected_models": ("selected_models", EVERY_COMPARISON),
    "bayes_factors": ("bayes_factors", EVERY_COMPARISON),
    "shares": ("shares", "results/across/{protocol}/population.h5"),
}

for prefix, folder, category, subcategory, figures in (
    ("plot_", "synthetic", "Synthetic studies", "Figures", SYNTHETIC_FIGURES),
    ("plot_", "datasets/{dataset}", "{dataset}", "Data", DATASET_FIGURES),
    ("plot_", "datasets/{dataset}/{protocol}", "{dataset}", "{protocol}", RUN_FIGURES),
    ("plot_across_", "across/{protocol}", "Across datasets", "{protocol}", ACROSS_FIGURES),
):
    for figure, (figure_module, sources) in figures.items():

        rule:
            name:
                prefix + figure
            input:
                sources,
            output:
                report(
                    f"results/{folder}/figures/{figure}.png",
                    caption=f"../report/{figure.removesuffix('_all')}.rst",
                    category=category,
                    subcategory=subcategory,
                    labels={"name": figure.replace("_", " ")},
                ),
                f"results/{folder}/figures/{figure}.pdf",
            log:
                f"results/logs/plot_figure/{folder}/{figure}.log",
            benchmark:
                f"results/benchmarks/plot_figure/{folder}/{figure}.tsv"
            localrule: True
            conda:
                ENVIRONMENT
            params:
                figure_settings(figure_module),
            script:
                "../../scripts/plot_figure.py"
