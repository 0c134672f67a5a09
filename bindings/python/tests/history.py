"""One data set with nulls, decimals, nested columns and failing rows, and rules to back-test on it."""

import datetime
import decimal
import random

import pyarrow as pa

RULES = """dialect = "kcl"
[constants]
since = 2024-01-20
[[rule]]
name = "large"
when = "amount > 900"
then = "amount * 0.02"
[[rule]]
name = "new card abroad"
dialect = "genji"
when = "card.age_days < 30 AND card.country != country"
[[rule]]
name = "each <b>attempt</b>"
when = "100 // attempts < 25"
[[rule]]
name = "late gift"
dialect = "cel"
when = "'gift' in tags && at > since && labels['channel'] == 'web'"
[[rule]]
name = "open ended"
dialect = "flux"
when = "r.expires > r.at and r.attempts == 1"
[[rule]]
name = "never"
when = "country == 'XX'"
"""

OLD_RULES = """dialect = "genji"
[[rule]]
name = "large"
when = "amount BETWEEN 800 AND 950"
[[rule]]
name = "retired"
when = "attempts = 3"
"""

SCHEMA = pa.schema(
    {
        "amount": pa.decimal128(12, 2),
        "country": pa.string(),
        "attempts": pa.int32(),
        "card": pa.struct({"age_days": pa.int64(), "country": pa.string()}),
        "tags": pa.list_(pa.string()),
        "labels": pa.map_(pa.string(), pa.string()),
        "at": pa.timestamp("us", "UTC"),
        "expires": pa.date32(),
        "fraud": pa.bool_(),
        "unread.column": pa.binary(),
    }
)


def events(count):
    pick = random.Random(1).choice
    start = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)
    return [
        {
            "amount": pick([None, *[decimal.Decimal(pick(range(100_000))).scaleb(-2)] * 30]),
            "country": pick(["NL", "PT", "BR", None]),
            "attempts": pick(range(7)),
            "card": pick([None, *[{"age_days": pick([None, 3, 29, 400]), "country": pick(["NL", "PT"])}] * 9]),
            "tags": pick([[], ["gift"], ["new", "gift"], None]),
            "labels": pick([{}, {"channel": "web"}, {"channel": "shop", "till": "4"}]),
            "at": start + datetime.timedelta(hours=pick(range(1000))),
            "expires": pick([None, datetime.date(2024, 1, 15), datetime.date.max]),
            "fraud": pick([True, False, False, None]),
            "unread.column": b"\xff",
        }
        for _ in range(count)
    ]


def table(count):
    return pa.Table.from_pylist(events(count), SCHEMA)
