# This gives a first look at every study and figure, on a few short simulated tracks.
simulation: { tracks: 24, longest: 600 }
all_cells: { laws: [BM, OU, MK], cells: 6 }
sensitivity: { tracks: 3 }
reexamine: { tracks: 1, target_error: 0.6, budget: 1500 }
evidence: { samples: 10000 }

synthetic:
  identification: { tracks: 3, steps: 500 }
  sweep: { tracks: 2, steps: 5000, intervals: [0.01, 0.1, 0.5, 2, 10] }
  convergence: { tracks: 2, samples: [100, 1000, 10000] }
  position_error: { tracks: 2, steps: 300, levels: [0, 0.3] }
  exact_hat: { tracks: 2, steps: 15, intervals: [0.1, 1] }
  calibration: { experiments: 4 }
  designs: { experiments: 1 }
  planning: { experiments: 1 }
  known_laws: { populations: 1, cells: 10, points: 20 }
  sequence: { searched: 1, confirmed: 4 }
  telling_apart: { tracks: 1, points: [20, 50] }
