"""What Cython is given in place of a module's own source."""

from fot_tracker.compiling.declarations import MARK, Core

SOURCE = f"""{MARK}
def widest(café, others):
    width = min(max(café.real, 0.0, others.start), max(others.__reduce__()[1]))
    return width, max(
        café.imag, -café.real
    )
"""


def test_no_bare_attribute_is_compared_and_the_meaning_is_kept(tmp_path):
    (tmp_path / "core").mkdir()
    (tmp_path / "core" / "sizes.py").write_text(SOURCE)
    translated = Core(tmp_path / "core").source("core.sizes")
    assert "max(+café.real, 0.0, +others.start)" in translated
    assert translated.splitlines()[4].strip() == "+café.imag, -café.real"
    before, after = {}, {}
    exec(SOURCE, before)
    exec(translated, after)
    assert before["widest"](3 - 4j, range(2, 9)) == (3.0, -3.0)
    assert after["widest"](3 - 4j, range(2, 9)) == (3.0, -3.0)
