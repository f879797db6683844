"""From raw files to cleaned, subsampled tracks, and what they show before any fit."""


rule import_tracks:
    input:
        files=raw_files,
        y_file=lambda wildcards: DATASETS[wildcards.dataset].get("y_file", []),
    output:
        f"{DATASET}/tracks.h5",
    params:
        import_settings,
    log:
        "results/logs/import_tracks/{dataset}.log",
    benchmark:
        "results/benchmarks/import_tracks/{dataset}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    script:
        "../../scripts/import_tracks.py"


checkpoint clean_tracks:
    input:
        f"{DATASET}/tracks.h5",
    output:
        f"{RUN}/cleaned.h5",
        f"{RUN}/cleaning.csv",
    params:
        cleaning_settings,
    log:
        "results/logs/clean_tracks/{dataset}/{protocol}.log",
    benchmark:
        "results/benchmarks/clean_tracks/{dataset}/{protocol}.tsv"
    conda:
        ENVIRONMENT
    localrule: True
    script:
        "../../scripts/clean_tracks.py"


rule subsample_tracks:
    input:
        f"{RUN}/cleaned.h5",
    output:
        RUN + "/every_{stride}/tracks.h5",
    params:
        settings("subsample_tracks"),
    log:
        "results/logs/subsample_tracks/{dataset}/{protocol}/{stride}.log",
    benchmark:
        "results/benchmarks/subsample_tracks/{dataset}/{protocol}/{stride}.tsv"
    conda:
        ENVIRONMENT
    localrule: True
    script:
        "../../scripts/subsample_tracks.py"


rule check_tracks:
    input:
        tracks=f"{DATASET}/tracks.h5",
        cleaned=expand(f"{RUN}/cleaned.h5", protocol=PROTOCOLS, allow_missing=True),
    output:
        f"{DATASET}/overview.h5",
        report(f"{DATASET}/checks.csv", "../report/checks.rst", "{dataset}", "Data", {"name": "checks (table)"}),
    params:
        lambda wildcards: settings("check_tracks", names=names(wildcards), protocols=PROTOCOLS),
    log:
        "results/logs/check_tracks/{dataset}.log",
    benchmark:
        "results/benchmarks/check_tracks/{dataset}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 15),
    script:
        "../../scripts/check_tracks.py"


rule describe_tracks:
    input:
        f"{DATASET}/{PROTOCOLS[0]}/cleaned.h5",
    output:
        f"{DATASET}/statistics.h5",
    params:
        lambda wildcards: settings(
            "describe_tracks",
            seed=config["seed"],
            names=names(wildcards),
            intervals=DATASETS[wildcards.dataset].get("intervals"),
            velocity_slice=DATASETS[wildcards.dataset].get("velocity_slice"),
        ),
    log:
        "results/logs/describe_tracks/{dataset}.log",
    benchmark:
        "results/benchmarks/describe_tracks/{dataset}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 20),
    script:
        "../../scripts/describe_tracks.py"


