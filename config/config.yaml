# The paper's analysis, and the base under every other config. Lengths are in µm and times in s.
#
# Settings that the library shares are left at its defaults here: seed, cleaning, evidence, priors,
# models, sensitivity, reexamine, predictions, control and analysis.
# docs/reference/settings.md lists them. To change one, add it:
#
#   cleaning: { min_points: 60 }   # keep shorter tracks
#   priors: { OU: { D: [1e-9, 100] }, OU+noise: { gamma: 0.01 } }   # by the model's full name

# A list, so that yours replaces it. The paper's tracks are not included; these are simulated.
datasets:
  - name: simulated
    label: Simulated amoebae
    files: [results/raw/simulated.csv]
    velocity_slice: 0.05 # half-width in µm/s of the slice through the velocities

# published is the paper's method, and noise_aware allows for position error. For real cells add
# extended, whose laws fit most of them.
protocols: [published, noise_aware]
include_synthetic: true # whether the target `all` includes the studies under `synthetic`

chunk_size: 300 # tracks in one job; it changes no number

simulation: # results/raw/simulated.csv
  tracks: 375
  longest: 1088 # points in a track, at most
  sigma: 0.1 # position error

download_source: null # a folder or address in place of those in resources/

synthetic: # each study simulates this many tracks from each law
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
  # These are run only on request: the first three by the target calibration, the last by its name.
  calibration: { experiments: 200, chains: 1 }
  designs: { experiments: 200 }
  planning: { experiments: 5 }
  telling_apart: { tracks: 10, points: [20, 50, 100, 200, 500] }
