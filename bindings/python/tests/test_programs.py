"""Programs, their options and their errors."""

import datetime
import json
import re

import pytest

import jibline


def outcome(run, argument):
    try:
        return repr(run(argument))
    except jibline.Error as error:
        return error.kind, error.span


@pytest.mark.parametrize("dialect", ["kcl", "flux", "genji", "ax", "cel"])
def test_a_dict_gives_what_its_json_gives_in_every_language_case(root, dialect):
    engine = jibline.Engine(dialect, backend="jit", on_print=lambda _: None)
    files = (root / "tests/conformance").glob(f"{dialect}*.jsonl")
    cases = [json.loads(line) for file in files for line in file.read_text().split("\n") if line]
    # Only in JSON text can two integers beyond 64 bits that round to one float be told apart.
    cases = [case for case in cases if "input" in case and not re.search(r"\d{20}", json.dumps(case["input"]))]
    assert len(cases) > 50
    for case in cases:
        try:
            program = engine.compile(case["source"])
        except jibline.Error:
            continue
        assert outcome(program.eval, case["input"]) == outcome(program.eval_json, json.dumps(case["input"])), case


def test_a_program_takes_dicts_json_and_nothing(engine):
    rule = engine().compile("value >= 100")
    assert rule.eval({"value": 120}) is True
    assert rule.test({"value": 20}) is False
    for text in ['{"value": 120}', b'{"value": 120}', bytearray(b'{"value": 120}'), memoryview(b'{"value": 120}')]:
        assert rule.eval_json(text) is rule.test_json(text) is True
    assert engine().compile("[1, 2.0, {a = None}]").eval() == [1, 2.0, {"a": None}]
    with pytest.raises(jibline.RuleTypeError, match="_json"):
        rule.eval('{"value": 120}')
    with pytest.raises(jibline.RuleTypeError, match="str or bytes"):
        rule.eval_json({"value": 120})
    with pytest.raises(jibline.RuleSyntaxError):
        rule.eval_json(b"{\xff")


@pytest.mark.parametrize(
    ("source", "cls", "kind"),
    [
        ("1 +", jibline.RuleSyntaxError, "syntax"),
        ("nope", jibline.RuleNameError, "name"),
        ("a + 'x'", jibline.RuleTypeError, "type"),
        ("1 // a", jibline.RuleArithmeticError, "arithmetic"),
        ("[1][a + 5]", jibline.RuleIndexError, "index"),
        ("int('x' * (a + 1))", jibline.RuleValueError, "value"),
        ("'ab' * (a + 10000000000)", jibline.LimitError, "limit"),
    ],
)
def test_each_kind_of_error_has_its_class(engine, source, cls, kind):
    with pytest.raises(jibline.Error) as caught:
        engine().compile(source).eval({"a": 0})
    assert (type(caught.value), caught.value.kind) == (cls, kind)


def test_an_error_marks_its_place_in_characters(engine):
    with pytest.raises(jibline.RuleNameError) as caught:
        engine().compile("'né' == valeu").eval({"value": 1})
    error = caught.value
    assert error.source[slice(*error.span)] == "valeu"
    assert "1 | 'né' == valeu\n  |         ^^^^^" in str(error)
    assert error.hint.startswith("did you mean `value`?")
    assert error.draw().startswith("error[name]: unknown name `valeu`")


def test_a_schema_is_checked_when_compiling_and_when_running(engine):
    schema = {"amount": float, "tags": list[str], "user": {"age": "int?"}, "note": str | None}
    fee = engine().compile("amount * 2", schema=schema)
    assert (fee.result_type, fee.fields, repr(fee.eval({"amount": 3}))) == ("float", ["amount"], "6.0")
    with pytest.raises(jibline.RuleTypeError, match="`amount` is bool, but the schema says float"):
        fee.eval({"amount": True})
    with pytest.raises(jibline.RuleNameError):
        engine().compile("amuont", schema=json.dumps({"amount": "float"}))
    with pytest.raises(jibline.RuleTypeError, match="complex"):
        engine().compile("1", schema={"z": complex})


def test_a_program_describes_itself():
    rule = jibline.Engine("kcl").compile("user.age > 17 and (status == 'open' or 'new')")
    assert rule.fields == ["status", "user.age"]
    assert "user" in rule.explain("ir")
    trace = rule.why({"user": {"age": 3}})
    assert (trace.result, trace.error) == (False, None)
    assert [(step.span, step.value) for step in trace.steps if step.outcome == "value"][1] == ((0, 8), 3)
    assert "skipped" in str(trace)
    assert rule.why({}).error.kind == "name"
    (warning,) = jibline.Engine("kcl").compile("status == 'open' or 'new'").warnings
    assert (warning.message, "^^^" in str(warning)) == ("this condition is always true", True)


def test_options_take_effect(engine):
    printed = []
    assert engine(missing_as_null=True).compile("a == None").test({})
    assert engine(constants={"most": 5}).compile("most + 1").eval({"most": 1}) == 6
    assert engine(on_print=printed.append).compile("print(1)").eval() is None
    assert printed == ["1\n"]
    noon = datetime.datetime(2024, 6, 1, 12, tzinfo=datetime.UTC)
    assert engine("flux", clock=lambda: noon).compile("now()").eval() == noon
    draws = [engine("ax", seed=7).compile("rnd_int(1, 1000000000)").eval() for _ in range(2)]
    assert draws[0] == draws[1]
    for limits in [jibline.Limits(steps=100), {"steps": 100}]:
        with pytest.raises(jibline.LimitError):
            engine(limits=limits).compile("sum([x * n for x in range(n)])").eval({"n": 100_000})


@pytest.mark.parametrize(
    "options",
    [
        {"dialect": "lisp"},
        {"backend": "fast"},
        {"limits": {"stepz": 1}},
        {"limits": {"steps": -1}},
        {"functions": {"f": 1}},
    ],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(jibline.Error):
        jibline.Engine(**{"dialect": "kcl"} | options)


def test_specializing_gives_native_code():
    rule = jibline.Engine("kcl", stats=True, background_compilation=False).compile("a + 1")
    rule.eval({"a": 1})
    rule.specialize([{"a": 1}])
    assert (rule.eval({"a": 2}), rule.eval({"a": 0.5})) == (3, 1.5)
    assert rule.stats == jibline.Stats(native=1, bailed=1, interpreted=1)
    assert rule.fallback_reason is None
