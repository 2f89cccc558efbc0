from pathlib import Path

import cv2
import numpy as np
import pytest

from depthinpaint import InputError, read_map, write_map

from support import assert_filled, damaged, scene


@pytest.mark.parametrize(
    "header",
    [b"Pf\n32 24\n-1.0\n", b"Pf\r\n32 24\r\n-1.0\r\n", b"Pf \n32 24 \n-1.0 \n", b"Pf\n32\n24\n1\n"],
)
@pytest.mark.parametrize("first_byte", [b"\n", b"\r", b" ", b"x"])
def test_pfm_headers_as_people_write_them(header, first_byte):
    order = "<f4" if b"-" in header else ">f4"
    payload = first_byte + scene().astype(order).tobytes()[1:]
    Path("map.pfm").write_bytes(header + payload)
    expected = np.frombuffer(payload, order).reshape(24, 32)[::-1]
    np.testing.assert_array_equal(read_map("map.pfm").values, expected)
    for wrong in (payload[:-1], payload + b"more"):
        Path("map.pfm").write_bytes(header + wrong)
        with pytest.raises(InputError, match="promises 3072 bytes"):
            read_map("map.pfm")


def test_pfm_keeps_raw_values_and_its_scale(cli):
    depth = damaged(dtype=np.float32)
    header = b"Pf\n32 24\n-0.003922\n"
    Path("in.pfm").write_bytes(
        header + np.where(depth, depth, np.inf)[::-1].astype("<f4").tobytes()
    )
    cli("run in.pfm out.pfm")
    written = Path("out.pfm").read_bytes()
    assert written.startswith(header)
    assert_filled(depth, np.frombuffer(written[len(header) :], "<f4").reshape(24, 32)[::-1])


@pytest.mark.parametrize(
    ("suffix", "dtype"), [("pfm", "f4"), ("pgm", "u2"), ("pgm", "u1"), ("bmp", "u1"), ("tif", "u2")]
)
def test_we_agree_with_opencv_both_ways(suffix, dtype):
    depth = scene(dtype=dtype)
    cv2.imwrite(f"theirs.{suffix}", depth)
    write_map(f"ours.{suffix}", depth)
    for values in (read_map(f"theirs.{suffix}").values, cv2.imread(f"ours.{suffix}", -1)):
        np.testing.assert_array_equal(values, depth, strict=True)


def test_pgm_keeps_raw_counts_and_its_maxval(cli):
    depth = damaged() // 3
    Path("in.pgm").write_bytes(b"P5\n# a camera\n32 24\n2047\n" + depth.astype(">u2").tobytes())
    cli("run in.pgm out.pgm")
    assert Path("out.pgm").read_bytes().startswith(b"P5\n# a camera\n32 24\n2047\n")
    assert_filled(depth, cv2.imread("out.pgm", cv2.IMREAD_UNCHANGED))


def test_a_text_pgm_stays_text(cli):
    Path("in.pgm").write_text("P2\r\n3 1 # size\r\n999\r\n700 0 700\r\n")
    cli("run in.pgm out.pgm")
    assert Path("out.pgm").read_text().split()[-6:] == ["3", "1", "999", "700", "700", "700"]
    assert Path("out.pgm").read_text().startswith("P2\n#")


@pytest.mark.parametrize("maxval", [8191, 65535])
def test_a_little_endian_pgm_is_noticed_and_read_right(cli, maxval):
    header = b"P5 32 24 %d\n" % maxval
    smooth = (700 + np.indices((24, 32)).sum(axis=0) * 3).astype(np.uint16)
    smooth[5:9, 5:9] = 0
    Path("in.pgm").write_bytes(header + smooth.astype("<u2").tobytes())
    assert "little-endian" in cli("run in.pgm out.pgm").err
    assert_filled(
        smooth, np.frombuffer(Path("out.pgm").read_bytes()[-1536:], "<u2").reshape(24, 32)
    )


def test_multiples_of_256_are_not_taken_for_swapped_bytes():
    depth = scene(dtype=np.uint8).astype(np.uint16) * 256
    cv2.imwrite("in.pgm", depth)
    np.testing.assert_array_equal(read_map("in.pgm").values, depth)
