"""Draw the README's picture: python -m benchmarks.picture FILE"""

import sys
from pathlib import Path

from skimage.data import stereo_motorcycle

from depthinpaint import blob_holes, find_holes, inpaint, text_holes
from depthinpaint.report.preview import write_preview

if __name__ == "__main__":
    disparity = stereo_motorcycle()[2]
    hidden = blob_holes(disparity.shape, 0.1, seed=1)
    hidden[:, :370] = text_holes((len(disparity), 370), "depthinpaint", seed=1)
    holes, filled = find_holes(disparity, hidden), inpaint(disparity, hidden)
    write_preview(Path(sys.argv[1]), disparity, holes, filled, find_holes(filled))
