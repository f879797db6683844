# Doubtful Hat calls under the exact likelihood: the first few, or all of them in chunks.


checkpoint list_doubtful_calls:
    input:
        f"{RUN}/comparison.h5",
    output:
        f"{RUN}/doubtful.h5",
    log:
        "results/logs/list_doubtful_calls/{dataset}/{protocol}.log",
    benchmark:
        "results/benchmarks/list_doubtful_calls/{dataset}/{protocol}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job_params("list_doubtful_calls"),
    script:
        "../../scripts/comparison/list_doubtful_calls.py"


rule reexamine_calls:
    input:
        tracks=f"{RUN}/cleaned.h5",
        comparison=f"{RUN}/comparison.h5",
    output:
        f"{RUN}/exact/{{calls}}.h5",
    log:
        "results/logs/reexamine_calls/{dataset}/{protocol}/{calls}.log",
    benchmark:
        "results/benchmarks/reexamine_calls/{dataset}/{protocol}/{calls}.tsv"
    wildcard_constraints:
        calls=r"first|\d+-\d+",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 10 + 3 * config["reexamine"]["chunk_size"]),
    params:
        reexamination_params,
    script:
        "../../scripts/comparison/reexamine_calls.py"


rule judge_calls:
    input:
        comparison=f"{RUN}/comparison.h5",
        exact=exact_files,
    output:
        tables=f"{RUN}/reexamination{{extent}}.h5",
        reexamined=f"{RUN}/reexamination{{extent}}.csv",
    log:
        "results/logs/judge_calls/{dataset}/{protocol}{extent}.log",
    benchmark:
        "results/benchmarks/judge_calls/{dataset}/{protocol}{extent}.tsv"
    wildcard_constraints:
        extent="(_all)?",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        lambda wildcards: job_params("judge_calls", names=table_labels(wildcards)),
    script:
        "../../scripts/comparison/judge_calls.py"
