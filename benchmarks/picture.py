"""Draw the README's picture: python -m benchmarks.picture FILE"""

import shutil
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
from skimage.data import stereo_motorcycle

from depthinpaint import write_map

from .measuring import COMMAND, quietly

if __name__ == "__main__":
    left, right, _ = stereo_motorcycle()
    matcher = cv2.StereoSGBM.create(0, 64, 5, 600, 2400, 1, uniquenessRatio=10)
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.npy"), Path(folder, "out.npy")
        write_map(source, (matcher.compute(left, right).clip(0) / 16).astype(np.float32))
        quietly(COMMAND, "run", "--preview", "--kind", "disparity", "--clean", source, out)
        shutil.copy(out.with_suffix(".preview.png"), sys.argv[1])
