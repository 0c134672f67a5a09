"""Back-tests on one machine, and their reports."""

import collections
import json
import pickle

import history
import polars as pl
import pytest

import jibline

ENGINE = jibline.Engine("kcl")
RULES, OLD = ENGINE.parse_rules(history.RULES), ENGINE.parse_rules(history.OLD_RULES)


def report_on(records, **options):
    return jibline.backtest(records, RULES, label="fraud", against=OLD, **options)


def test_the_report_has_the_counts_of_a_loop_over_events():
    counts = collections.Counter()
    for event in history.events(3000):
        found, old = RULES.match(event), OLD.match(event)
        counts.update((name, "errors") for name in found.errors)
        counts.update((name, "hits") for name in found)
        counts.update((name, "true_hits") for name in found if event["fraud"])
        counts.update((name, "unique_hits") for name in found if len(found) == 1)
        counts.update((name, "gained") for name in found if name not in old)
        counts.update((name, "lost") for name in old if name not in found and name != "retired")
    report = report_on(history.table(3000), threads=3)
    keys = {key for _, key in counts}
    assert len(keys) == 6
    assert counts == collections.Counter({(rule.name, key): rule[key] for rule in report.rules for key in keys})
    assert report == report_on(history.events(3000))
    assert (report.records, report["records"], report.rule("never").precision) == (3000, 3000, None)


def test_reports_add_up_and_travel():
    table = history.table(500)
    whole, parts = report_on(table), [report_on(table.slice(start, 100)) for start in range(0, 500, 100)]
    assert sum(parts) == whole == pickle.loads(pickle.dumps(whole)) == json.loads(whole.to_json())
    assert jibline.Report.from_json(json.dumps(whole)).set.hits == whole.set.hits > 0
    with pytest.raises(jibline.RuleValueError, match="different back-tests"):
        whole + jibline.backtest(table, OLD)


def test_a_report_reads_well_and_names_stay_text():
    report = report_on(history.table(500))
    assert all(words in str(report) for words in ["precision", "never fired", "removed", "█"])
    page = report._repr_html_()
    assert "each &lt;b&gt;attempt&lt;/b&gt;" in page
    assert "<b>" not in page
    assert f"{report.recall(report.rule('large')):.1%}" in page


def test_mistakes_are_named():
    frame = pl.DataFrame({"amount": [1.0]})
    with pytest.raises(jibline.RuleSyntaxError, match="the label"):
        jibline.backtest(frame, OLD, label="fraud ==")
    with pytest.raises(jibline.RuleTypeError, match="compile_rules"):
        jibline.backtest(frame, {"big": "amount > 1"})
    with pytest.raises(jibline.RuleTypeError, match="Arrow table"):
        jibline.backtest("events.csv", OLD)
    with pytest.warns(UserWarning, match="the label `fruad` holds for no record"):
        jibline.backtest(frame, OLD, label="fruad")
    assert jibline.backtest(frame.clear(), jibline.LiveRules(OLD)).records == 0
