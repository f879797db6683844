# These rules do what `langevidence analyse` does, on the tracks of all datasets together.
# langevidence/population/pipeline.py lists the stages, and says what a stage is.

SELECTIONS = {stage.name: f"{ANALYSIS}/parts/{stage.selection_file}" for stage in STAGES}
STAGE_MODULES = [stage.module for stage in STAGES]


# This cleans and screens the tracks, and selects those that each stage fits. It is a checkpoint,
# since those selections decide which jobs follow.
checkpoint prepare_analysis:
    input:
        tracks=expand(f"{DATASET}/tracks.h5", dataset=DATASETS),
        laws=law_files(config["analysis"]["laws"]),
    output:
        **SELECTIONS,
        tracks=f"{ANALYSIS}/parts/tracks.h5",
    log:
        "results/logs/prepare_analysis.log",
    benchmark:
        "results/benchmarks/prepare_analysis.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    params:
        analysis_params("prepare_analysis", modules=STAGE_MODULES, labels=list(LABELS.values())),
    script:
        "../../scripts/analysis/prepare_analysis.py"


# Each stage gets an instance of this rule under a name of its own, such as fit_movie.
for stage in STAGES:
    selection = SELECTIONS[stage.name]

    rule fit_stage:
        name:
            stage.rule
        input:
            # A file that is named by its content is not outdated by a newer selection.
            ancient(selection) if stage.is_named_by_content else selection,
        output:
            f"{ANALYSIS}/parts/{stage.name}/{{part}}.h5",
        log:
            f"results/logs/{stage.rule}/{{part}}.log",
        benchmark:
            f"results/benchmarks/{stage.rule}/{{part}}.tsv"
        conda:
            ENVIRONMENT
        resources:
            **needs(1000, 15),
        params:
            job_params("fit_stage", modules=[stage.fitting_module], stage=stage.name),
        script:
            "../../scripts/analysis/fit_stage.py"


# This draws every stage's conclusions from its fits, and saves the analysis. The tables that are
# written only if they have rows cannot be outputs, so the job itself removes any earlier ones.
rule conclude_analysis:
    input:
        **{stage.name: functools.partial(stage_files, stage) for stage in STAGES},
        tracks=f"{ANALYSIS}/parts/tracks.h5",
    output:
        f"{ANALYSIS}/analysis.h5",
        WORKBOOK,
        [f"{ANALYSIS}/{name}.csv" for name in ALWAYS_EXPORTED],
    log:
        "results/logs/conclude_analysis.log",
    benchmark:
        "results/benchmarks/conclude_analysis.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    params:
        analysis_params("conclude_analysis", modules=STAGE_MODULES),
    script:
        "../../scripts/analysis/conclude_analysis.py"


# This draws the figures of a saved analysis, and writes its report.
rule report_analysis:
    input:
        f"{ANALYSIS}/analysis.h5",
    output:
        page=f"{ANALYSIS}/report.html",
        figures=directory(f"{ANALYSIS}/figures"),
    log:
        "results/logs/report_analysis.log",
    benchmark:
        "results/benchmarks/report_analysis.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    params:
        analysis_params("report_analysis", template=files_digest(PACKAGE / "report/page")),
    script:
        "../../scripts/analysis/report_analysis.py"
