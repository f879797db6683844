# What the paper reports, for results/claims.csv.
identified: { BM: 20 of 20, OU: 19 of 20, Hat: 20 of 20, MK: 20 of 20 }
map_error: { BM: about 10%, OU: about 10%, Hat: about 10%, MK: "larger, most of all for d1" }
coarse_bayes_factor: tends to 0 at coarse Δt
ou_approximation: close over a wide range of Δt
sampler_error: falls as N grows
ess:
  BM: far above 1000
  OU: far above 1000
  Hat: mostly 100 or more; down to about 10
  MK: mostly 100 or more; down to about 10
datasets:
  ddb:
    label: DdB
    tracks: 261
    selected: [[5, MK, 261], [80, Hat, 200], [640, BM, 233]] # interval, model, tracks
  ax2_bacteria: { label: AX2 with bacteria, tracks: 464 }
  ax2_axenic: { label: AX2 without bacteria, tracks: 566 }
  nf1_knockout: { label: NF1 knockout, tracks: 670 }
