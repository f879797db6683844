# From cells to conditions, over all datasets together: the stages of `langevidence analyse`.

LAW_CHUNK = 32  # tracks in one job


checkpoint prepare_analysis:
    input:
        expand(f"{DATASET}/tracks.h5", dataset=DATASETS),
    output:
        tracks=f"{ANALYSIS}/parts/tracks.h5",
        movies=f"{ANALYSIS}/parts/movies.h5",
        sample=f"{ANALYSIS}/parts/sample.h5",
    log:
        "results/logs/prepare_analysis.log",
    benchmark:
        "results/benchmarks/prepare_analysis.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    params:
        analysis_params("prepare_analysis", labels=list(LABELS.values())),
    script:
        "../../scripts/analysis/prepare_analysis.py"


# A movie's file is named after its content, so a change to the other movies does not outdate it.
rule fit_movie:
    input:
        ancient(f"{ANALYSIS}/parts/movies.h5"),
    output:
        f"{ANALYSIS}/parts/movies/{{key}}.h5",
    log:
        "results/logs/fit_movie/{key}.log",
    benchmark:
        "results/benchmarks/fit_movie/{key}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 10),
    params:
        job_params("fit_movie"),
    script:
        "../../scripts/analysis/fit_movie.py"


rule fit_laws:
    input:
        f"{ANALYSIS}/parts/sample.h5",
    output:
        f"{ANALYSIS}/parts/laws/{{start}}-{{stop}}.h5",
    log:
        "results/logs/fit_laws/{start}-{stop}.log",
    benchmark:
        "results/benchmarks/fit_laws/{start}-{stop}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 15),
    params:
        analysis_params("fit_laws"),
    script:
        "../../scripts/analysis/fit_laws.py"


rule conclude_analysis:
    input:
        tracks=f"{ANALYSIS}/parts/tracks.h5",
        movies=movie_files,
        laws=law_files,
    output:
        f"{ANALYSIS}/analysis.h5",
        [f"{ANALYSIS}/{name}.csv" for name in EXPORTED],
    log:
        "results/logs/conclude_analysis.log",
    benchmark:
        "results/benchmarks/conclude_analysis.tsv"
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15),
    params:
        analysis_params("conclude_analysis"),
    script:
        "../../scripts/analysis/conclude_analysis.py"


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
