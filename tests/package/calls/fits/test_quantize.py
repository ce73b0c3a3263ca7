"""A palette is judged by how the picture shows, over black and over white."""

import io

import numpy as np
import pytest

import ckmeans


def shown_error(picture, other):
    def over(backdrop, pixels):
        opacity = pixels[..., 3:] / 255
        return pixels[..., :3] * opacity + backdrop * (1 - opacity)

    return np.mean([(over(grey, picture) - over(grey, other)) ** 2 for grey in (0, 255)])


def test_no_colour_is_spent_on_what_cannot_be_seen():
    picture = np.random.default_rng(0).integers(256, size=(40, 40, 4), dtype=np.uint8)
    picture[:20, :, 3] = 2
    picture[20:30], picture[30:] = (200, 0, 0, 255), (160, 60, 0, 255)
    palette, indices = ckmeans.quantize(picture, 3, seed=0)
    assert (palette[indices][20:] == picture[20:]).all()
    assert palette[indices[0, 0], 3] == 2


def test_alpha_stays_straight():
    picture = np.zeros((2, 30, 4), np.uint8)
    picture[0], picture[1] = (250, 10, 10, 128), (10, 10, 250, 255)
    picture[0, 0, 0] = 249
    palette, _ = ckmeans.quantize(picture, 2, seed=0)
    assert palette.tolist() == [[10, 10, 250, 255], [250, 10, 10, 128]]


@pytest.mark.parametrize("k", [8, 32])
def test_a_soft_logo_shows_less_error_than_with_plain_kmeans(k):
    y, x = np.mgrid[-1:1:90j, -1:1:90j]
    opacity = 255 * np.clip(2.2 - 3 * np.hypot(x, y), 0, 1)
    colors = [128 + 120 * x, 128 + 120 * y, 128 + 120 * np.sin(5 * x * y), opacity]
    picture = np.stack(colors, axis=-1).astype(np.uint8)
    palette, indices = ckmeans.quantize(picture, k, seed=0)
    plain = ckmeans.kmeans(picture.reshape(-1, 4), k, seed=0)
    theirs = plain.centers[plain.labels].reshape(picture.shape)
    assert shown_error(picture, palette[indices]) < 0.8 * shown_error(picture, theirs)
    assert not palette[indices][picture[..., 3] == 0].any()


def test_a_colour_key_is_transparent():
    pillow = pytest.importorskip("PIL.Image")
    pixels = np.array([[(255, 0, 255), (9, 9, 9), (200, 0, 0)]], np.uint8)
    pillow.fromarray(pixels).save(file := io.BytesIO(), "PNG", transparency=(255, 0, 255))
    palette, indices = ckmeans.quantize(pillow.open(file), 3)
    assert palette[indices][0, :, 3].tolist() == [0, 255, 255]


def test_a_list_of_colours_gets_an_error_that_shows_the_way():
    colors = np.array([(255, 0, 0), (0, 0, 255)] * 500, np.uint8)
    with pytest.raises(ValueError, match=r"image\[:, None\]"):
        ckmeans.quantize(colors, 2)
    assert ckmeans.quantize(colors[..., None], 2)[0].tolist() == [[0], [255]]
    assert ckmeans.quantize(colors[:, None], 2)[0].tolist() == [[0, 0, 255], [255, 0, 0]]
