"""Prints the CPU seconds and MB of `le.analyse` on pickled tracks, under any release."""

import json
import pickle
import resource
import sys
import time
import warnings
from pathlib import Path

import langevidence as le

_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10  # in the unit of ru_maxrss

warnings.simplefilter("ignore", le.TrackWarning)
tracks = pickle.loads(Path(sys.argv[1]).read_bytes())
le.analyse(tracks[:4], cores=1, law_tracks=0, chains=1, draws=20, rounds=1)
start = time.process_time()
le.analyse(tracks, cores=1, law_tracks=0)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE
print(json.dumps([time.process_time() - start, peak]))
