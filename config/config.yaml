# This config runs the paper's analysis, and every other config is merged over it.
# Lengths are in µm and times in s.
#
# Settings that the library shares are left at its defaults here: seed, cleaning, evidence, priors,
# models, all_cells, sensitivity, reexamine, predictions, control and analysis.
# docs/reference/settings.md lists them. To change one, add it:
#
#   cleaning: { min_points: 60 }   # keep shorter tracks
#   priors: { OU: { D: [1e-9, 100] }, OU+noise: { gamma: 0.01 } }   # by the model's full name

# Your own list of datasets replaces this one. The paper's tracks are not included, so these are
# simulated.
datasets:
  - name: simulated
    label: Simulated amoebae
    files: [results/raw/simulated.csv]
    velocity_slice: 0.05 # The figure of velocities shows v_x where |v_y| is under this, in µm/s.

# A protocol is a set of models to compare. published is the paper's, and noise_aware allows for
# position error. For real cells add extended, whose laws fit most of them.
protocols: [published, noise_aware]
include_synthetic: true # With this, the target `all` includes the studies under `synthetic`.

chunk_size: 300 # One job fits this many tracks. It changes no result.

simulation: # This describes the simulated dataset, results/raw/simulated.csv.
  tracks: 375
  longest: 1088 # No track has more positions than this.
  sigma: 0.1 # This is the standard deviation of the position error.

download_source: null # A folder or address here replaces the addresses in resources/.

# These are the sizes of the studies on simulated tracks. `tracks` is the number from each law, `dt`
# their frame interval, and `steps` their length.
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
  # These are run only on request: the first three by the target calibration, the last by its name.
  calibration: { experiments: 200, chains: 1 }
  designs: { experiments: 200 }
  planning: { experiments: 5 }
  known_laws: { populations: 20, cells: 60, points: 60 }
  sequence: { searched: 12, confirmed: 261 }
  telling_apart: { tracks: 10, points: [20, 50, 100, 200, 500] }
