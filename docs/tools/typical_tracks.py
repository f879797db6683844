"""The manual's picture of a few tracks from each law. `make docs` draws it."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from langevidence.figures.common.style import GREY, MODEL_COLOURS, finished, grid, styled, title
from langevidence.models.api import simulate

_STEPS = 80
_BOUTS = {"D": 0.08, "gamma": 0.3, "spread": 0.9, "kappa": 0.1}
_CELLS: dict[str, tuple[str, dict[str, float]]] = {  # in frames
    "BM": ("BM", {"D": 1}),
    "OU": ("OU", {"D": 0.1, "gamma": 0.2}),
    "OU with drift": ("OU", {"D": 0.1, "gamma": 0.3, "drift_x": 0.6, "drift_y": 0}),
    "Hat": ("Hat", {"D": 0.08, "gamma": 2, "v_r": 1}),
    "MK": ("MK", {"D": 1, "d1": 0.03, "u": 60, "s": 3}),
    "Trap": ("Trap", {"D": 0.2, "gamma": 0.3, "k": 0.06}),
    "Circling": ("Circling", {"D": 0.015, "gamma": 2, "v_r": 1, "omega": 0.35}),
    "Anisotropic": ("Anisotropic", {"D": 0.2, "gamma": 0.3, "anisotropy": 16, "memory_ratio": 1}),
    "Run-and-tumble": ("Run-and-tumble", {"speed": 1, "tumble_rate": 0.12}),
    "Fractional": ("Fractional", {"D": 1, "alpha": 0.5, "reference_lag": 1}),
    "Hat-memory": ("Hat-memory", {"D": 0.02, "gamma": 2, "v_r": 1, "gamma_brief": 1, "v_brief": 1}),
    "Activity": ("Activity", _BOUTS),
    "Activity-jitter": ("Activity-jitter", _BOUTS | {"D_fast": 0.15}),
    "Activity-jolts": (
        "Activity-jolts",
        _BOUTS | {"D_fast": 0.05, "jolt_rate": 0.06, "jolt_size": 7},
    ),
}


def draw() -> Figure:
    figure, panels = grid(3, 5, 1.5)
    panels.flat[-1].remove()
    for panel, (label, (law, values)) in zip(panels.flat[:-1], _CELLS.items(), strict=True):
        for seed, colour in enumerate(list(MODEL_COLOURS.values())[:2]):
            x, y = simulate(law, values, 1, _STEPS, seed).T
            panel.plot(x, y, ".-", color=colour, lw=0.5, ms=2)
        title(panel, label)
        panel.set_aspect("equal", "datalim")
        panel.set(xticks=[], yticks=[])
        panel.spines[:].set(visible=True, color=GREY)
    return figure


if __name__ == "__main__":
    with styled():
        finished(draw()).savefig(Path(sys.argv[1], "images/typical_tracks.png"), dpi=150)
