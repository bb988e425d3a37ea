"""Parameter files as people save them, and the generated reference."""

from pathlib import Path

import pytest

from fot_tracker.errors import InputError
from fot_tracker.parameters import Parameters, files, reference

FILE = """\
/**:
  ros__parameters:
    use_sim_time: true
    output: {lag: 2, horizons: [1, 5.0]}  # Bjørn's choice
    sensors:
      gnss:
        target: 007
        noise: 1e-3
"""


def load(tmp_path, content, *node):
    path = tmp_path / "params.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return files.load(path, *node)


@pytest.mark.parametrize(
    "content",
    [
        FILE,
        FILE.encode("utf-16"),
        FILE.encode("utf-8-sig"),
        FILE.encode("cp1252"),
        FILE.replace("\n", "\r"),
        FILE.replace(": ", ":\xa0"),
        f"```yaml\n{FILE}```\n",
        FILE.replace("/**", "fot_tracker"),
        FILE.split("\n", 2)[2],
        FILE.replace("[1, 5.0]", "!!python/tuple [1, 5.0]"),
        FILE + "    robot_description: x\n    controller: {rate: 50}\n",
        FILE.replace("lag: 2, ", "") + "    output: {lag: 2}\n",
        FILE.replace("lag: 2", "lag: 9") + "---\n/**: {ros__parameters: {output.lag: 2}}\n",
        FILE + "camera:\n  ros__parameters: {exposure: 3}\n",
    ],
)
def test_saved_forms_give_the_same_parameters(tmp_path, content):
    parameters = Parameters.of(load(tmp_path, content))
    assert (parameters.output.lag, parameters.output.horizons) == (2.0, (1.0, 5.0))
    assert (parameters.sensors["gnss"].target, parameters.sensors["gnss"].noise) == ("007", (1e-3,))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no parameters"),
        ("just words", "keys and values"),
        (FILE.replace("      gnss", "\tgnss"), "line 6: YAML is indented with spaces"),
        (FILE + "  fit: {degree: 2}\n", "fit.degree is not under ros__parameters"),
        (FILE.replace("007", "Bjørn").encode("cp1252"), "sensors.gnss.target is not UTF-8"),
        (FILE.replace("/**", "other"), "parameters for /other, but none for /fot_tracker"),
        (FILE.replace("]", ""), "line 4"),
        ("a: &a {b: *a}", "not usable YAML"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"params.yaml.*{cause}"):
        load(tmp_path, content)


def test_a_node_gets_its_own_section_and_replay_the_only_one(tmp_path):
    content = (
        "/**: {ros__parameters: {fit.degree: 2}}\nboat: {t: {ros__parameters: {output.lag: 3}}}"
    )
    own = {"fit.degree": 2, "output.lag": 3}
    assert load(tmp_path, content, "/boat/t") == load(tmp_path, content, None) == own
    assert load(tmp_path, content, "/t") == {"fit.degree": 2}
    assert load(tmp_path, content.replace("boat", "/*"), "/ship/t") == own


def test_the_node_also_gets_its_clock_setting_and_skips_other_files(tmp_path):
    (tmp_path / "p.yaml").write_text(FILE.replace("/**", "mine"), encoding="utf-8")
    assert files.for_node(tmp_path / "p.yaml", "/mine")["use_sim_time"] is True
    assert files.for_node(tmp_path / "p.yaml", "/other") == {}


def test_a_setting_is_yaml():
    assert files.setting("sensors.a", "{noise: [1, 2]}") == {"sensors.a.noise": [1, 2]}
    assert files.setting("conflicts.own", "#1") == {"conflicts.own": "#1"}
    with pytest.raises(InputError, match="--set output.horizons"):
        files.setting("output.horizons", "[1,")


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "parameters.md"
    command = "python -m fot_tracker.parameters.reference > docs/parameters.md"
    assert page.read_text(encoding="utf-8") == reference.page(), f"run: {command}"


def test_among_foreign_keys_a_near_miss_of_ours_is_still_named(tmp_path):
    with pytest.raises(InputError, match="nearest is output.lag"):
        Parameters.of(load(tmp_path, FILE + "    wheel_base: 0.4\n    ouput: {lag: 1}\n"))
