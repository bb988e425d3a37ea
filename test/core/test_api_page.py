"""The example in the manual runs, and is right."""

import re
from pathlib import Path

import numpy as np

import fot_tracker

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_example_finds_the_boat():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    forecast = names["estimates"].forecasts[0]
    np.testing.assert_allclose(forecast.position[-1], [25.8, -7.9, 0], atol=1)
    past = names["tracker"].at("boat", 8.25)
    np.testing.assert_allclose(past.position, [[16.5, -3.25, 0]], atol=0.2)


def test_every_public_name_exists_and_is_on_the_page():
    for name in fot_tracker.__all__:
        assert getattr(fot_tracker, name).__name__ == name
        assert f"`{name}" in PAGE
