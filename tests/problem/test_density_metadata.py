"""What a density file says about itself is applied, and a guess is named."""

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from test_density_files import PIXELS, as_shown, assert_reads, image

from mongeampere import InputError
from mongeampere.optimal_transport.densities.files.reading import read_raster

FRAME = pd.DataFrame(PIXELS / 8).add_prefix("c")


def tiff(folder, pixels, *tags, **options):
    tifffile.imwrite(folder / "a.tif", pixels, extratags=tags, **options)
    return folder / "a.tif"


def transformation(steps):
    matrix = np.eye(4)
    matrix[:2, :2] = steps
    return (34264, "d", 16, tuple(matrix.ravel()))


@pytest.mark.parametrize("is_swapped", [False, True])
@pytest.mark.parametrize("east", [30, -30])
@pytest.mark.parametrize("north", [0.5, -0.5])
def test_north_is_at_the_top(tmp_path, is_swapped, east, north):
    steps = np.diag([east, north])[:, :: -1 if is_swapped else 1]
    x, y = np.tensordot(steps, np.indices(PIXELS.shape)[::-1], 1).reshape(2, -1)
    on_the_map = PIXELS.ravel()[np.lexsort([x, -y])].reshape(len(set(y)), -1)
    corners = [(i, j, 0, *(steps @ [i, j]), 0) for i in (0, 9) for j in (0, 5)]
    for tag in (transformation(steps), (33922, "d", 24, tuple(np.ravel(corners)))):
        assert_reads(path := tiff(tmp_path, PIXELS.astype("f4"), tag), on_the_map)
        assert not image(path).warnings


def test_doubtful_georeferencing_is_named(tmp_path):
    askew = tiff(tmp_path, PIXELS, transformation([[1, 0.2], [0.2, -1]]))
    assert "11° askew" in image(askew).warnings[0]
    assert_reads(path := tiff(tmp_path, PIXELS, (33550, "d", 3, (1, -1, 0))), PIXELS[::-1])
    assert "negative pixel scale" in image(path).warnings[0]


@pytest.mark.parametrize(("kind", "offset"), [("u2", -7.5), ("i2", 40), ("i4", -1e8)])
def test_scale_and_offset_come_after_the_mark_for_no_data(tmp_path, kind, offset):
    stored = ((PIXELS - offset) / 0.25).astype(kind)
    stored[0, 0] = 12345
    items = f'<Item sample="0" role="offset">{offset}</Item><Item sample="1" role="scale">9</Item>'
    text = f'<GDALMetadata><Item sample="0" role="scale">0.25</Item>{items}</GDALMetadata>'
    path = tiff(tmp_path, stored, (42112, "s", 0, text), (42113, "s", 0, "12345"))
    assert_reads(path, PIXELS * (stored != 12345))
    assert image(path).reading["missing"] == 1 and "0.25" in image(path).reading["notes"][0]


@pytest.mark.parametrize("mark", ["-1.#INF", "-3.40282e+38", "-inf"])
@pytest.mark.parametrize("stored", [-np.inf, np.finfo("f4").min])
def test_the_spellings_of_the_lowest_number(tmp_path, mark, stored):
    pixels = np.where(PIXELS > 90, stored, PIXELS).astype("f4")
    assert_reads(tiff(tmp_path, pixels, (42113, "s", 0, mark)), PIXELS * (PIXELS <= 90))


def test_imagej(tmp_path):
    def saved(**metadata):
        return tiff(tmp_path, PIXELS.astype("u2"), imagej=True, metadata=metadata)

    assert_reads(saved(cf=0, c0=-1, c1=2), 2 * PIXELS - 1)
    assert_reads(saved(cf=1, c0=1, c1=0, c2=3), 1 + 3 * PIXELS**2)
    with pytest.raises(InputError, match="calibration"):
        image(saved(cf=7, c0=1))
    palette = np.tile(np.arange(256, dtype="u2")[::-1] * 256, (3, 1))
    assert_reads(tiff(tmp_path, PIXELS.astype("u1"), imagej=True, colormap=palette), PIXELS)


def test_the_picture_below_a_thumbnail(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(PIXELS[::4, ::4].astype("u1"), subfiletype=1, subifds=1, metadata=None)
        file.write(PIXELS.astype("u1"), metadata=None)
    assert_reads(tmp_path / "a.tif", PIXELS)


def test_numbers_that_are_marked_as_colours(tmp_path):
    assert "0 is white" in image(tiff(tmp_path, PIXELS > 50)).warnings[0]
    for pages in (3, 4):
        stack = np.array([PIXELS] * pages, "f4")
        path = tiff(tmp_path, stack, photometric="rgb", planarconfig="separate")
        assert f"{pages} planes are read as colours" in image(path).warnings[0]
    assert not image(tiff(tmp_path, np.dstack([PIXELS] * 3).astype("u1"))).warnings


@pytest.mark.parametrize("largest", [100, 255, 4095, 65535])
@pytest.mark.parametrize("kind", ["P2", "P3", "P5", "P6"])
def test_netpbm_keeps_all_bits(tmp_path, kind, largest):
    samples = np.repeat(PIXELS, 3 if kind in ("P3", "P6") else 1)
    body = samples.astype(">u2" if largest > 255 else "u1").tobytes()
    body = body if kind > "P3" else " ".join(map(str, samples)).encode()
    (tmp_path / "a.pgm").write_bytes(f"{kind}\n# made here\n35 19 {largest}\n".encode() + body)
    assert_reads(tmp_path / "a.pgm", PIXELS)


def test_a_jpeg_of_12_bits_and_a_png_with_long_metadata(tmp_path):
    content = imagecodecs.jpeg8_encode(40 * PIXELS.astype("u2"), level=100, bitspersample=12)
    (tmp_path / "a.jpg").write_bytes(content)
    assert_reads(tmp_path / "a.jpg", PIXELS, 2e-3)
    (tmp_path / "a.jpg").write_bytes(content[:-99])
    with pytest.raises(InputError, match="cut short"):
        image(tmp_path / "a.jpg")
    (notes := PngImagePlugin.PngInfo()).add_itxt("XML:com.adobe.xmp", "a" * 3 * 10**6, zip=True)
    Image.fromarray(PIXELS.astype("u1")).save(tmp_path / "a.png", pnginfo=notes)
    assert_reads(tmp_path / "a.png", PIXELS)


def test_objects_of_pandas_and_pillow():
    assert_reads(FRAME, PIXELS)
    assert_reads(FRAME.astype("Float64").mask(FRAME > 9), PIXELS * (PIXELS <= 72))
    picture = Image.fromarray(PIXELS.astype("u1"))
    picture.getexif()[274] = 6
    assert_reads(picture, as_shown(PIXELS, 6))
    assert_reads(Image.fromarray(PIXELS.astype("u1")).convert("P"), PIXELS)
    with pytest.raises(InputError, match="'lat' holds coordinates"):
        image(FRAME.assign(lat=1))


def table(folder, text):
    (folder / "a.csv").write_text(text)
    return folder / "a.csv"


BARE = {"header": False, "index": False}


@pytest.mark.parametrize(
    "text",
    [
        FRAME.set_axis(range(1, 20)).to_csv(sep=" ", index_label=False),  # as R writes it
        FRAME.rename(index=lambda k: f"r{k}").to_csv(index_label="name"),
        FRAME.to_csv(index_label="row"),
        pd.DataFrame(FRAME.to_numpy()).to_csv(index_label="row"),
        pd.DataFrame(FRAME.to_numpy()).to_csv(index_label="scan line"),
        FRAME.to_csv(**BARE, decimal=",", quoting=1),
        FRAME.to_csv(**BARE, decimal=",", quoting=1, sep=" "),
        "People, by square kilometre\n\n" + FRAME.to_csv(index=False),
        "2024 survey\n" + FRAME.to_csv(**BARE, sep=" "),
        "A title" + ";" * 34 + "\n" + ";" * 34 + "\n" + FRAME.to_csv(index=False, sep=";"),
        "A title" + "," * 34 + "\n" + "," * 34 + "\n" + FRAME.to_csv(**BARE),
    ],
    ids=range(11),
)
def test_more_tables(tmp_path, text):
    assert_reads(path := table(tmp_path, text), PIXELS)
    assert not image(path).warnings


def test_what_was_read_and_skipped_is_said(tmp_path):
    text = "ncols 3\nnrows 2\ncellsize 5\nNODATA_value 9999\n1 9999 3\n7 5 2\n"
    assert image(table(tmp_path, text)).reading == {
        **{"rows": 2, "columns": 3, "least": 1, "largest": 7, "missing": 1},
        "notes": ["skipped lines 1, 2, 3, 4", "9999 stands for no data"],
    }


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("row", [0, 9, 18])
def test_an_empty_row_keeps_its_place(tmp_path, separator, row):
    frame = FRAME.copy()
    frame.iloc[row] = np.nan
    assert_reads(
        path := table(tmp_path, frame.to_csv(**BARE, sep=separator)), frame.fillna(0).values
    )
    assert f"in line {row + 1} " in image(path).warnings[0]


GRID = np.column_stack([*np.indices((5, 7)).reshape(2, -1) / 2 + 10, PIXELS[:5, :7].ravel()])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pd.DataFrame(GRID[3:]).to_csv(**BARE), "list of points"),
        (pd.DataFrame(GRID.T).to_csv(**BARE), "list of points"),
        ("Easting,Northing,n\n1,7,1\n3,2,2\n", "list of points"),
        (FRAME.rename(columns={"c0": "y (m)"}).to_csv(index=False), "'y .m.' holds coordinates"),
        (FRAME.assign(Total=1).to_csv(), "'Total' holds totals"),
        ("1.500\t750\n2.250\t12\n", "decimal mark"),
        ('"1,500",750\n"2,250",12\n', "decimal mark"),
    ],
    ids=range(7),
)
def test_tables_that_are_no_pictures(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        image(table(tmp_path, text))


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        (np.vstack([np.linspace(3, 9, 35), PIXELS]), "first row"),
        (np.column_stack([np.geomspace(90, 1, 19), PIXELS]), "first column"),
        (np.vstack([np.linspace(50, 60, 9), np.tile(np.arange(9) + 2.5, (4, 1))]), "first row"),
        (np.vstack([PIXELS, PIXELS.sum(axis=0)]), "sum of the others"),
        (np.random.default_rng(0).random((40, 3)), "like a list of points"),
        (np.add.outer(np.arange(9.0), np.arange(7.0)) + 2.5, None),
    ],
)
def test_numbers_that_may_be_coordinates_are_named(tmp_path, values, doubt):
    said = image(table(tmp_path, pd.DataFrame(values).to_csv(**BARE))).warnings
    assert [doubt in text for text in said] == ([True] if doubt else [])


def test_an_empty_row_among_named_ones(tmp_path):
    path = tmp_path / "named.csv"
    path.write_text("place,west,east\nnorth,1.5,2\nsouth,3,4.5\n,,\n")
    found = read_raster(path)
    np.testing.assert_array_equal(found.values, [[1.5, 2], [3, 4.5], [np.nan, np.nan]])
    assert "in line 4 count as rows" in found.warnings[0]
