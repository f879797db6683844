# The dependencies, for conda. A test holds them to pyproject.toml. Snakemake is left out: a job
# borrows the one that started it, and langevidence too, and a second version would shadow those.
name: langevidence
channels: [conda-forge]
dependencies:
  - python>=3.11,<3.14
  - click>=8.2
  - cloudpickle>=3.0
  - defusedxml>=0.7
  - filelock>=3.14
  - h5py>=3.13
  - jinja2>=3.1.3
  - joblib>=1.4
  - jsonschema>=4.21
  - matplotlib-base>=3.10
  - llvmlite>=0.44
  - numba>=0.61,<0.69
  - numpy>=2.2.2
  - pandas>=2.2.3
  - platformdirs>=4.2
  - plotly>=6.0
  - pymatreader>=1.0
  - python-calamine>=0.5.4
  - pyyaml>=6.0
  - scipy>=1.15
  - seaborn-base>=0.13.2
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlsxwriter>=3.2
  - pip
  - pip: # what conda-forge lacks
      - mat-io>=1.0; sys_platform != 'linux' or platform_machine == 'x86_64'
