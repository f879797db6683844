"""Writes the files beside it with the formats' own libraries, which the tests do not need.

pip install btrack==0.6.5 tables; python tests/data/written/write.py
"""

from pathlib import Path

import btrack
import numpy as np
import pandas as pd

HERE = Path(__file__).parent
FRAMES = np.arange(8)


def write_btrack(name, f_expr=None):
    """Two cells, of which the first is missed in frame 4; and debris, which a filter leaves out."""
    rows = [(t, 10.0 + t, 20.0, 200) for t in FRAMES if t != 4]
    rows += [(t, 300.0, 400.0 - t, 200) for t in FRAMES]
    rows += [(t, 150.0, 150.0, 5) for t in FRAMES if f_expr]
    table = pd.DataFrame(sorted(rows), columns=["t", "x", "y", "area"])
    (HERE / name).unlink(missing_ok=True)
    with btrack.io.HDF5FileHandler(HERE / name, "w", obj_type="obj_type_1") as file:
        file.write_objects(btrack.io.objects_from_dict({k: table[k].to_numpy() for k in table}))
        with btrack.BayesianTracker() as tracker:
            matrices = {"A": np.eye(3), "H": np.eye(3), "P": 10 * np.eye(3), "R": np.eye(3)}
            motion = {"measurements": 3, "states": 3, "G": np.ones((1, 3)), "accuracy": 7.5}
            tracker.configure({"motion_model": btrack.models.MotionModel(**motion, **matrices)})
            cells = table[table["area"] > 100]
            tracker.append({k: cells[k].to_numpy() for k in cells})
            tracker.volume = ((0, 512), (0, 512))
            tracker.track()
            file.write_tracks(tracker, f_expr=f_expr)


def write_deeplabcut():
    """As DeepLabCut saves it, through pandas."""
    levels = [["net"], ["a", "b"], ["nucleus"], ["x", "y", "likelihood"]]
    columns = pd.MultiIndex.from_product(
        levels, names=["scorer", "individuals", "bodyparts", "coords"]
    )
    rows = [[10.0 + t, 20, 0.1 if t == 4 else 0.9, 300, 400.0 - t, 0.9] for t in FRAMES]
    table = pd.DataFrame(rows, columns=columns, dtype=float)
    table.to_hdf(HERE / "deeplabcut.h5", key="df_with_missing", format="table", mode="w")
    table.to_hdf(HERE / "deeplabcut_fixed.h5", key="df_with_missing", mode="w")
    table.to_csv(HERE / "deeplabcut.csv")


write_btrack("btrack.h5")
write_btrack("btrack_filtered.h5", "area>100")
write_deeplabcut()
