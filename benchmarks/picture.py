"""Draw the README's picture: python -m benchmarks.picture FILE"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from skimage.data import stereo_motorcycle

from depthinpaint import blob_holes, text_holes, write_map

from .measuring import COMMAND, quietly

if __name__ == "__main__":
    disparity = stereo_motorcycle()[2]
    hidden = blob_holes(disparity.shape, 0.1, seed=1)
    hidden[:, :370] = text_holes((len(disparity), 370), "depthinpaint", seed=1)
    with tempfile.TemporaryDirectory() as folder:
        write_map(Path(folder, "in.npy"), np.where(hidden, 0, disparity))
        quietly(COMMAND, "run", "--preview", Path(folder, "in.npy"), Path(folder, "out.npy"))
        shutil.copy(Path(folder, "out.preview.png"), sys.argv[1])
