# Studies on simulated tracks, and the paper's claims beside their results.

GENERATORS = ["BM", "OU", "Hat", "MK"]
# For each study: its module in langevidence.studies, and the parts that run as separate jobs.
STUDIES = {
    "identification": ("identification", GENERATORS),
    "narrow_priors": ("identification", GENERATORS),
    "paper_estimator": ("identification", GENERATORS),
    "adaptive_estimator": ("identification", GENERATORS),
    "sweep": ("sweep", ["OU", "Hat", "MK"]),
    "convergence": ("convergence", ["Hat", "OU"]),
    "position_error": ("position_error", GENERATORS),
    "exact_hat": ("exact_hat", config["synthetic"]["exact_hat"]["intervals"]),
}
STUDY_ESTIMATORS = {"paper_estimator": "paper", "adaptive_estimator": "adaptive"}
CLAIMED = {
    "paper_estimator": estimator_files("paper"),
    **{
        name: study_files(name)
        for name in ("identification", "narrow_priors", "sweep", "convergence")
    },
}


rule run_study:
    output:
        "results/synthetic/{study}/{part}.h5",
    log:
        "results/logs/run_study/{study}/{part}.log",
    benchmark:
        "results/benchmarks/run_study/{study}/{part}.tsv"
    wildcard_constraints:
        study="|".join(STUDIES),
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 20),
    params:
        study_settings,
    script:
        "../../scripts/run_study.py"


rule check_claims:
    input:
        **CLAIMED,
        datasets=expand(f"{RUN}/comparison.h5", dataset=paper_datasets(), protocol="published"),
        paper=HOME / "resources/paper.yaml",
    output:
        "results/claims.h5",
        report(
            "results/claims.csv",
            "../report/claims.rst",
            "Synthetic studies",
            "Claims",
            {"name": "claims (table)"},
        ),
    log:
        "results/logs/check_claims.log",
    benchmark:
        "results/benchmarks/check_claims.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings("check_claims", studies=list(CLAIMED), datasets=paper_datasets()),
    script:
        "../../scripts/check_claims.py"
