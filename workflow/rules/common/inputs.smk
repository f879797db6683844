# These functions list the files that jobs read. Snakemake calls most with a job's wildcards.


def files_of(dataset):
    """List the track files of a dataset's entry in the config, which may be still to be made."""
    downloads = [f"results/raw/{source}/{name}" for name, source in DOWNLOADS.items()]
    return find_files(dataset, [SIMULATED, EXAMPLE, *downloads])


@explained
def raw_files(wildcards):
    return files_of(DATASETS[wildcards.dataset])


@explained
def all_raw_files(_):
    """List the track files of all datasets, except those whose paths Snakemake cannot take."""
    return [path for dataset in DATASETS.values() for path in files_of(dataset) if "{" not in path]


def raw_inputs(wildcards, with_braces=False):
    """List all files that importing a dataset opens, either those with a brace in their path or
    those without. Snakemake would read a brace as a wildcard, so the former are tracked through
    params."""
    dataset = DATASETS[wildcards.dataset]
    paths = raw_files(wildcards) + [dataset[key] for key in ("y_file", "samples") if key in dataset]
    if dataset.get("measurements"):
        from langevidence.tracks.readers.formats.imaris import statistics_of

        paths = list(dict.fromkeys([*paths, *map(str, statistics_of(map(Path, paths)))]))
    return [path for path in paths if ("{" in path) == with_braces]


@functools.cache
def stored_size(path, modified):
    """Return a stored file's number of tracks, frame interval and number of axes. The time at which
    it was modified is passed only to renew the cache."""
    from langevidence.storage.store import read_index

    index = read_index(path)
    return len(index), index["frame_interval"].min(), index["axes"].max()


@explained
def cleaned_size(wildcards):
    """Return a dataset's number of cleaned tracks, its strides (its sampling intervals in frames)
    and its number of axes. Snakemake calls this again once the cleaning has run."""
    from langevidence.tracks.cleaning import strides_for

    keys = {"dataset": wildcards.dataset, "protocol": wildcards.protocol}
    path = str(checkpoints.clean_tracks.get(**keys).output[0])
    count, frame_interval, axes = stored_size(path, os.path.getmtime(path))
    return count, strides_for(DATASETS[wildcards.dataset].get("intervals"), frame_interval), axes


def models_on(axes, protocol):
    """List the names of the protocol's models that can be fitted to tracks with this many axes."""
    if axes == 2:  # This spares most runs the import of the models.
        return list(MODELS[protocol])
    from langevidence.comparison.candidates import model_under_protocol

    sources = MODELS[protocol].items()
    return [
        name
        for name, source in sources
        if model_under_protocol(KNOWN_PROTOCOLS[protocol], source, axes)
    ]


def chunks(count, size):
    """Divide `count` items into ranges of at most `size`, named as in "0-300"."""
    return [f"{start}-{min(start + size, count)}" for start in range(0, count, size)]


def fit_files(wildcards):
    """List the files of all fits of one dataset under one protocol."""
    count, strides, axes = cleaned_size(wildcards)
    return [
        f"{RUN.format_map(wildcards)}/every_{stride}/{model}/{chunk}.h5"
        for stride in strides
        for model in models_on(axes, wildcards.protocol)
        for chunk in chunks(count, config["chunk_size"])
    ]


def model_files(wildcards):
    """List the user's own model files that a job needs: that of its model, or else all."""
    sources = MODELS[wildcards.protocol]
    chosen = [wildcards.model] if "model" in wildcards.keys() else sources
    return [sources[name] for name in chosen if sources.get(name) in config["models"]]


def exact_files(wildcards):
    """List the files of exact evidences for the first few doubtful verdicts, or for all of them."""
    parts = ["first"]
    if wildcards.extent:
        from langevidence.storage.store import read_tables

        keys = {"dataset": wildcards.dataset, "protocol": wildcards.protocol}
        calls = read_tables(checkpoints.list_doubtful_calls.get(**keys).output[0])["calls"]
        parts = chunks(len(calls), config["reexamine"]["chunk_size"])
    return [f"{RUN.format_map(wildcards)}/exact/{part}.h5" for part in parts]


def job_names(selection):
    """List the names of the jobs in a file of selected tracks."""
    from langevidence.storage.store import read_tables
    from langevidence.storage.upgrade import jobs_in

    return jobs_in(read_tables(selection))["key"]


def stage_files(stage, _):
    """List the files of a stage's jobs, which are known only once the tracks are prepared."""
    names = job_names(checkpoints.prepare_analysis.get().output[stage.name])
    return [f"{ANALYSIS}/parts/{stage.name}/{name}.h5" for name in names]


def law_fit_files(wildcards):
    """List the files of the laws that are fitted to all of a dataset's cells together."""
    names = job_names(checkpoints.select_cells.get(dataset=wildcards.dataset).output[0])
    return [f"{DATASET.format_map(wildcards)}/all_cells/{name}.h5" for name in names]


@explained
def law_files(laws):
    """List the user's own files among a config's laws, and check the names of the others."""
    return [source for source in laws_by_name(laws or []) if source.endswith(".py")]


def study_files(name):
    """List the result files of a study, or of one of its parts, as in "sweep/MK"."""
    name, _, part = name.partition("/")
    study = STUDIES[name]
    if study.estimator == config["evidence"]["estimator"]:
        name = study.module  # The plain study uses this estimator too, so it is not repeated.
    parts = study.parts
    if isinstance(parts, str):
        parts = config["synthetic"][study.module][parts]
    return [f"results/synthetic/{name}/{each}.h5" for each in ([part] if part else parts)]


def study_pieces(wildcards):
    """List the files of the jobs into which one part of a study is divided."""
    study, folder = STUDIES[wildcards.study], f"results/synthetic/{wildcards.study}/pieces"
    pieces = chunks(config["synthetic"][study.module][study.counted], study.piece)
    return [f"{folder}/{wildcards.part}/{piece}.h5" for piece in pieces]


def figure_inputs(figure):
    """List the files that a figure reads. A wildcard that its own folder does not fix stands for
    all datasets or all protocols."""
    if figure.place == Place.SYNTHETIC:
        return [path for study in figure.reads for path in study_files(study)]
    every = {"dataset": DATASETS, "protocol": PROTOCOLS}
    unfixed = {key: values for key, values in every.items() if f"{{{key}}}" not in figure.place}
    return expand([f"results/{path}" for path in figure.reads], allow_missing=True, **unfixed)


def paper_datasets():
    """List those of the paper's datasets that this config compares under the paper's protocol."""
    stated = load_yaml(HOME / "resources/paper.yaml")["datasets"]
    return [name for name in stated if name in DATASETS and "published" in PROTOCOLS]
