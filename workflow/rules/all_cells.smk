# These rules ask which law of motion all of a dataset's cells follow, with one evidence for each
# law. They need no protocol, since position error, gaps and a drift are always allowed for.


# This samples the cells, and lists a job for each law. It is a checkpoint, since each job is named
# by a hash of its tracks and its law.
checkpoint select_cells:
    input:
        tracks=f"{DATASET}/tracks.h5",
        models=law_files(config["all_cells"]["laws"]) + config["models"],
    output:
        f"{DATASET}/all_cells.h5",
    log:
        "results/logs/select_cells/{dataset}.log",
    benchmark:
        "results/benchmarks/select_cells/{dataset}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    params:
        selection_params,
    script:
        "../../scripts/comparison/select_cells.py"


# This fits one law to the sampled cells, and tests the fit.
rule fit_law_to_dataset:
    input:
        ancient(f"{DATASET}/all_cells.h5"),
    output:
        f"{DATASET}/all_cells/{{part}}.h5",
    log:
        "results/logs/fit_law_to_dataset/{dataset}/{part}.log",
    benchmark:
        "results/benchmarks/fit_law_to_dataset/{dataset}/{part}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 15),
    params:
        job_params("fit_stage", modules=[ALL_CELLS.fitting_module], stage=ALL_CELLS.name),
    script:
        "../../scripts/analysis/fit_stage.py"


# This weighs the laws against each other, and puts the answer in words.
rule weigh_laws:
    input:
        cells=f"{DATASET}/all_cells.h5",
        fits=law_fit_files,
    output:
        tables=f"{DATASET}/laws.h5",
        law_verdicts=f"{DATASET}/law_verdicts.csv",
        law_evidence=f"{DATASET}/law_evidence.csv",
        law_parameters=report(
            f"{DATASET}/law_parameters.csv",
            "../report/law_parameters.rst",
            "{dataset}",
            ALL_TOGETHER,
            {"name": "law parameters (table)"},
        ),
    log:
        "results/logs/weigh_laws/{dataset}.log",
    benchmark:
        "results/benchmarks/weigh_laws/{dataset}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        lambda wildcards: job_params("weigh_laws", names=table_labels(wildcards)),
    script:
        "../../scripts/comparison/weigh_laws.py"
