"""What Cython is given in place of a module's own source."""

from fot_tracker.compiling.declarations import Core
from fot_tracker.compiling.modules import MARK

SOURCE = f"""{MARK}
def widest(café, others):
    width = min(max(café.real, 0.0, others.start), max(others.__reduce__()[1]))
    return width, max(
        café.imag, -café.real
    )
"""


def core_of(folder, source):
    (folder / "core/fitting").mkdir(parents=True, exist_ok=True)
    (folder / "core/fitting/sizes.py").write_text(source, "utf-8")
    return Core(folder / "core")


def test_an_edit_within_a_function_keeps_the_interface_that_other_modules_are_built_on(tmp_path):
    before = f"{MARK}\ndef area(side: float) -> float:\n    return side * side\n"
    after = before.replace("return side", "two: int = _TWO\n    return _half(side) * two")
    after += "_TWO = 2\ndef _half(side: float) -> float:\n    return side / 2\n"
    one, other = (core_of(tmp_path, source) for source in (before, after))
    assert "cdef double area(double side)" in one.interface("core.fitting.sizes")
    assert one.interface("core.fitting.sizes") == other.interface("core.fitting.sizes")
    assert one.declarations("core.fitting.sizes") != other.declarations("core.fitting.sizes")


def test_no_bare_attribute_is_compared_and_the_meaning_is_kept(tmp_path):
    translated = core_of(tmp_path, SOURCE).source("core.fitting.sizes")
    assert "max(+café.real, 0.0, +others.start)" in translated
    assert translated.splitlines()[4].strip() == "+café.imag, -café.real"
    before, after = {}, {}
    exec(SOURCE, before)
    exec(translated, after)
    assert before["widest"](3 - 4j, range(2, 9)) == (3.0, -3.0)
    assert after["widest"](3 - 4j, range(2, 9)) == (3.0, -3.0)


def test_a_variable_has_the_class_of_what_it_loops_over_unless_it_also_gets_another(tmp_path):
    source = f"""{MARK}
class Leg:
    def __init__(self) -> None:
        self.next: Leg | None = None
class Way:
    def __init__(self) -> None:
        self.legs: dict[str, Leg] = {{}}
    def walk(self, ways: list[Way]) -> None:
        for way in reversed(ways[1:]):
            either = way
            for leg, other in zip(way.legs.values(), ways):
                either, later = leg, leg.next
"""
    declared = core_of(tmp_path, source).declarations("core.fitting.sizes")
    assert "@cython.locals(way=Way, leg=Leg, other=Way, later=Leg)" in declared
