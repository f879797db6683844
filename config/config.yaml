# The paper's analysis, and the defaults under every other config. config/README.md has all keys.
# Lengths are in µm and times in s.
seed: 0

# A list, so that yours replaces it. The paper's tracks are not included; these are simulated.
datasets:
  - name: simulated
    label: Simulated amoebae
    files: [results/raw/simulated.csv]
    velocity_slice: 0.05

protocols: [published, noise_aware]
include_synthetic: true # whether the target `all` includes the synthetic studies

cleaning:
  min_displacement: 2 # drop tracks that stay within this of their start
  min_points: 257
  max_gap: 5 # missed frames in a row that noise_aware bridges

evidence:
  estimator: adaptive # or paper
  target_error: 0.02 # adaptive: the standard error of ln Z to reach
  budget: 1000000 # adaptive: likelihood evaluations before it gives up
  samples: 100000 # paper: N

chunk_size: 300 # tracks in one job
priors: {} # by model, as in {OU: {D: [1e-9, 100]}}
models: [] # files that each define a model of your own

sensitivity: # noise_aware again, with narrower and wider priors
  tracks: 20
  decades: 1

reexamine: # doubtful Hat calls under the exact likelihood
  tracks: 4 # for each dataset and protocol; the target reexamine_all does every one
  max_points: 100 # longer ones are left for reexamine_all
  chunk_size: 20
  target_error: 0.3
  budget: 16000

predictions:
  hat_split: 0.1 # µm/s, between slow and fast Hat tracks
  diffusion_steps: 10000 # of each long simulation

simulation: # results/raw/simulated.csv
  tracks: 375
  longest: 1088
  sigma: 0.1

download_source: null # a folder or address in place of the one in resources/leukocytes.yaml

synthetic:
  identification: { tracks: 20, dt: 0.1, steps: 2000 }
  sweep:
    tracks: 20
    dt: 0.01
    steps: 20000
    intervals: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20]
  convergence:
    tracks: 20
    dt: 0.1
    steps: 100
    samples: [100, 300, 1000, 3000, 10000, 30000, 100000]
  # These two go beyond the paper, and are run when noise_aware is among the protocols.
  position_error: { tracks: 20, dt: 0.1, steps: 1000, levels: [0, 0.03, 0.1, 0.3, 1] }
  exact_hat: { tracks: 20, steps: 100, intervals: [0.1, 0.5, 1, 2] }
