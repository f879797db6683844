# Raw files that the workflow makes or fetches itself.


rule simulate_dataset:
    output:
        raw=SIMULATED,
        truth="results/raw/simulated_truth.h5",
    log:
        "results/logs/simulate_dataset.log",
    benchmark:
        "results/benchmarks/simulate_dataset.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 10),
    params:
        job_params("simulate_dataset", "seed", "simulation"),
    script:
        "../../scripts/simulate_dataset.py"


rule download_file:
    output:
        f"{DOWNLOADS}/{{name}}",
    log:
        "results/logs/download_file/{name}.log",
    benchmark:
        "results/benchmarks/download_file/{name}.tsv"
    wildcard_constraints:
        name=one_of(MANIFEST["sha256"]),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        # The checksum fixes the content, so neither the source nor the code is tracked.
        lambda wildcards: {
            "address": MANIFEST["address"],
            "sha256": MANIFEST["sha256"][wildcards.name],
        },
    script:
        "../../scripts/download_file.py"
