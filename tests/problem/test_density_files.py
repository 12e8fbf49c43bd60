"""Pictures, arrays and tables: read right, or refused with the true cause."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from mongeampere import InputError
from mongeampere.geometry.domain import make_domain
from mongeampere.optimal_transport.densities.density import Density

SQUARE = make_domain("square").boundary
PIXELS = np.random.default_rng(3).integers(1, 100, (19, 35))
TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]
LUMA = [0.299, 0.587, 0.114]


def image(value):
    return Density("source", value, SQUARE).image


def assert_reads(value, expected, tolerance=1e-6):
    np.testing.assert_allclose(image(value).pixels[::-1], expected / expected.max(), atol=tolerance)


def as_shown(pixels, orientation):
    """By Pillow's own reading of the tag."""
    picture = Image.fromarray(pixels.astype(np.float32))
    picture.getexif()[274] = orientation
    return np.asarray(ImageOps.exif_transpose(picture))


@given(
    kind=st.sampled_from(TYPES),
    byteorder=st.sampled_from("<>"),
    layout=st.sampled_from(["grey", "contig", "separate"]),
    blocks=st.sampled_from([{}, {"rowsperstrip": 4}, {"tile": (16, 16)}, {"bigtiff": True}]),
    compression=st.sampled_from([None, "zlib", "lzw", "packbits", "zstd"]),
    orientation=st.integers(1, 8),
    seed=st.integers(0, 99),
)
def test_tiff(tmp_path_factory, kind, byteorder, layout, blocks, compression, orientation, seed):
    path = tmp_path_factory.getbasetemp() / "a.tif"
    largest = 1000 if kind[0] == "f" else np.iinfo(kind).max / 2
    colours = (largest * np.random.default_rng(seed).random((19, 35, 3))).astype(kind)
    stored = {"grey": colours[..., 0], "contig": colours, "separate": colours.transpose(2, 0, 1)}
    colour = {} if layout == "grey" else {"photometric": "rgb", "planarconfig": layout}
    tags = [(274, "H", 1, orientation)]
    options = {"byteorder": byteorder, "compression": compression, **blocks, **colour}
    tifffile.imwrite(path, stored[layout], extratags=tags, **options)
    assert_reads(path, as_shown(colours @ (LUMA if colour else [1.0, 0, 0]), orientation))


@given(kind=st.sampled_from(TYPES), byteorder=st.sampled_from("<>"), order=st.sampled_from("CF"))
def test_numpy(tmp_path_factory, kind, byteorder, order):
    folder, stored = tmp_path_factory.getbasetemp(), PIXELS.astype(byteorder + kind, order)
    np.save(folder / "a.npy", stored)
    np.savez_compressed(folder / "a.npz", x=np.arange(35), density=stored)
    for value in (stored, folder / "a.npy", str(folder / "a.npz")):
        assert_reads(value, PIXELS)


@pytest.mark.parametrize("kind", ["u1", "u2"])
@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_png_keeps_all_bits_and_its_transparency(tmp_path, kind, samples):
    stored = np.random.default_rng(0).integers(1, 250, (9, 14, samples)).astype(kind)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(stored))
    brightness = stored[..., :3] @ LUMA if samples > 2 else stored[..., 0].astype(float)
    assert_reads(tmp_path / "a.png", brightness * (1 if samples % 2 else stored[..., -1]))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photograph_is_upright(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(PIXELS.astype("u1")).save(tmp_path / "a.jpg", exif=exif, quality=100)
    assert_reads(tmp_path / "a.jpg", as_shown(PIXELS, orientation), 0.03)


@pytest.mark.parametrize("name", ["a.ppm", "a.bmp", "a.gif", "a.webp", "no suffix"])
def test_other_pictures(tmp_path, name):
    picture = Image.fromarray(PIXELS.astype("u1")).convert("RGB")
    picture.save(tmp_path / name, None if "." in name else "png", lossless=True)
    assert_reads(str(tmp_path / name), PIXELS)


def test_white_may_be_zero(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", (65535 - PIXELS).astype("u2"), photometric="miniswhite")
    assert_reads(tmp_path / "a.tif", PIXELS)


def test_missing_pixels_have_no_mass(tmp_path):
    is_missing = PIXELS[0, 0] == PIXELS
    marked = np.where(is_missing, -9999, PIXELS).astype("f4")
    tifffile.imwrite(tmp_path / "a.tif", marked, extratags=[(42113, "s", 0, "-9999")])
    Image.fromarray(PIXELS.astype("u2")).save(tmp_path / "a.png", transparency=int(PIXELS[0, 0]))
    marked_ones = tmp_path / "a.tif", np.ma.array(marked, mask=is_missing)
    for value in (*marked_ones, np.where(is_missing, np.nan, PIXELS), tmp_path / "a.png"):
        assert_reads(value, PIXELS * ~is_missing)
    assert all("no mass" in image(value).warnings[0] for value in marked_ones)


def test_a_stack_is_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.array([PIXELS] * 5, "u1"), photometric="minisblack")
    assert "5 pages" in image(tmp_path / "a.tif").warnings[0]


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_matrices_and_lists():
    for value in (np.matrix(PIXELS), PIXELS.tolist()):
        assert_reads(value, PIXELS)


def test_an_empty_last_column_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("1,4,\n2,8,\n")
    assert_reads(tmp_path / "a.csv", np.array([[1, 4], [2, 8]]))
    assert "last column" in image(tmp_path / "a.csv").warnings[0]


FRAME = pd.DataFrame(PIXELS / 8)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "save",
    [
        lambda file: np.savetxt(file, FRAME, header="a comment"),
        lambda file: FRAME.to_csv(file),
        lambda file: FRAME.add_prefix("V").to_csv(file, index=False, quoting=1),
        lambda file: FRAME.to_csv(file, header=False, index=False, sep=";", decimal=","),
        lambda file: FRAME.to_csv(file, header=False, index=False, sep="\t", lineterminator="\r\n"),
    ],
)
def test_tables(tmp_path, save, encoding):
    save(text := io.StringIO())
    (tmp_path / "a.csv").write_bytes(text.getvalue().encode(encoding))
    assert_reads(tmp_path / "a.csv", PIXELS)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "", "empty"),
        ("a.csv", "1,5,2\n3,4\n", "line 2 has 2 cells"),
        ("a.csv", "1,5\n3,four\n", "line 2 has 'four'"),
        ("a.csv", "x,y,rho\n0,0,1\n1,0,2\n", "list of points"),
        ("a.csv", "0,1,2\n5,3,8\n4,4,1\n", "labels"),
        ("a.csv", "1.234;7\n12;3.500\n", "decimal mark"),
        ("a.png", "version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("a.png", "no picture", "not the .png file"),
        ("a.docx", "text", r"not supported.*\.png, "),
    ],
)
def test_refusals(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        image(str(tmp_path / name))


def test_signed_pixels_are_negative(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", (PIXELS - 50).astype("i1"))
    with pytest.raises(InputError, match="negative"):
        image(tmp_path / "a.tif")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp", "gif", "webp", "pgm", "npy", "npz"])
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path, pixels = tmp_path / f"a.{suffix}", PIXELS.astype("u1")
    saves = {"npy": np.save, "npz": np.savez}
    saves.get(suffix, lambda path, pixels: Image.fromarray(pixels).save(path))(path, pixels)
    whole = path.read_bytes()
    for share in (0.01, 0.1, 0.5, 0.9):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match="damaged"):
            image(path)


def test_too_many_pixels_are_refused_from_the_header(tmp_path):
    Image.new("L", (1, 1)).save(tmp_path / "a.png")
    content = bytearray((tmp_path / "a.png").read_bytes())
    content[16:24] = struct.pack(">II", 30_000, 30_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(InputError, match=r"900 million pixels.*limit"):
        image(tmp_path / "a.png")
