"""Rule sets, their files, and changing them while they serve."""

import concurrent.futures

import pytest

import jibline

FILE = """dialect = "genji"
[constants]
most = 500
[schema]
value = "float"
city = "string?"
[[rule]]
name = "big"
when = "value > most"
then = "value / 2"
[[rule]]
name = "home"
dialect = "kcl"
when = "city == 'Zürich'"
"""


def test_a_set_gives_names_values_and_errors(engine):
    rules = engine().compile_rules({"big": ("value > 500", "value * 2"), "odd": "1 // zero", "any": "True"})
    for found in [rules.match({"value": 900, "zero": 0}), rules.match_json('{"value": 900, "zero": 0}')]:
        assert (found.names, found.values, list(found.errors)) == (["big", "any"], {"big": 1800}, ["odd"])
        assert (found.errors["odd"].kind, found.errors["odd"].rule) == ("arithmetic", "odd")
        assert (len(found), "big" in found) == (2, True)
    assert rules.match({"value": 900}, first=True).names == ["big"]
    assert (len(rules), rules.names, rules.fields) == (3, ["big", "odd", "any"], ["value", "zero"])
    assert rules.why("big", {"value": 1}).result is False


def test_rules_may_mix_dialects(engine):
    rules = engine().compile_rules([("a", "n > 1"), jibline.Rule("b", "n BETWEEN 1 AND 3", dialect="genji")])
    assert rules.match({"n": 2}).names == ["a", "b"]
    assert not rules.match({"n": 0})


def test_every_broken_rule_is_reported():
    engine = jibline.Engine("kcl")
    with pytest.raises(jibline.RuleSyntaxError) as caught:
        engine.compile_rules({"a": "1 +", "b": "True", "c": "valeu > 1"}, schema={"value": "int"})
    assert [(error.rule, error.kind) for error in caught.value.errors] == [("a", "syntax"), ("c", "name")]
    assert "did you mean `value`?" in str(caught.value)
    for malformed in ["rules.toml", {"a": 1}, [("a",)], ["ab"], 5]:
        with pytest.raises(jibline.RuleTypeError):
            engine.compile_rules(malformed)


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "rules.toml"
    path.write_bytes(FILE.replace("\n", newline).encode(encoding))
    found = jibline.Engine("ax").load_rules(path).match({"value": 901, "city": "Zürich"})
    assert (found.names, found.values) == (["big", "home"], {"big": 450.5})


def test_a_files_faults_name_the_file_and_the_line(tmp_path):
    path, engine = tmp_path / "rules.toml", jibline.Engine("kcl")
    path.write_text(FILE.replace("> most", "> > most"))
    with pytest.raises(jibline.RuleSyntaxError, match=r"rules.toml:9: rule `big`"):
        engine.load_rules(str(path))
    path.write_text("[[rule]]\nname = 1")
    with pytest.raises(jibline.RuleSyntaxError, match=r"rules.toml: line 2"):
        engine.load_rules(path)
    with pytest.raises(FileNotFoundError):
        engine.load_rules(tmp_path / "none.toml")


def test_the_first_releases_file_opens(root):
    event = {"amount": 2000, "country": "NL", "tags": ["vip"], "user": {"age": 12, "verified": True}}
    rules = jibline.Engine("kcl").load_rules(root / "tests/fixtures/v1/rules.toml")
    assert rules.match(event).names == ["big", "tagged", "minor", "home"]


def test_a_changed_set_leaves_the_old_one_alone():
    rules = jibline.Engine("kcl").parse_rules(FILE)
    changed = rules.with_rules({"small": "value < most"}).without_rules("big")
    assert (changed.names, rules.names) == (["home", "small"], ["big", "home"])
    assert changed.match({"value": 1}).names == ["small"]
    with pytest.raises(jibline.RuleNameError):
        rules.without_rules(["bgi"])


def test_no_live_update_is_lost_and_readers_see_whole_versions():
    live = jibline.LiveRules(jibline.Engine("kcl").compile_rules({}))

    def add(n):
        live.update(lambda rules: rules.with_rules({f"a{n}": "x > 0", f"b{n}": "x > 0"}))
        return len(live.match({"x": 1}))

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(count % 2 == 0 for count in pool.map(add, range(40)))
    assert len(live.current) == 80
    with pytest.raises(jibline.RuleSyntaxError):
        live.update(lambda rules: rules.with_rules({"bad": "("}))
    assert len(live.match_json('{"x": 1}')) == 80
    live.replace(live.current.without_rules(live.current.names[1:]))
    assert len(live.match({"x": 1})) == 1
