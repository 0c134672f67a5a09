//! Records that are declared by a schema and filled by slot.

use jibline::{Dialect, Engine, ErrorKind, Matches, Schema, Slots, Value, ValueRef};

use crate::cases::BACKENDS;

fn schema() -> Schema {
    r#"{"amount": "float", "at": "time?", "id": "uint", "note": "string?", "tags": ["string"], "user": {"age": "int", "name": "string"}}"#
        .parse()
        .unwrap()
}

#[test]
fn one_record_serves_event_after_event() {
    for backend in BACKENDS {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).stats(true).build();
        let rule = engine
            .compile_for_slots("[amount * 2, user.name, note, at, id + 1, 'vip' in tags]", &schema())
            .unwrap();
        let mut spare = Slots::new(&schema());
        for n in 0..3 {
            let (name, tags) = (format!("user {n}"), Value::from(vec!["vip"]));
            let mut record = spare.recycle();
            let values: [(_, ValueRef<'_>); 4] = [
                ("amount", n.into()),
                ("user.name", name.as_str().into()),
                ("id", n.into()),
                ("tags", (&tags).into()),
            ];
            for (path, value) in values {
                record.set(record.slot(path).unwrap(), value).unwrap();
            }
            if n == 1 {
                record.set(record.slot("at").unwrap(), "1970-01-01T00:00:01Z").unwrap();
                record.set(record.slot("note").unwrap(), Value::from("owned")).unwrap();
            }
            let rest = if n == 1 { r#""owned",1000000000"# } else { "null,null" };
            let expected = format!(r#"[{}.0,"user {n}",{rest},{},true]"#, n * 2, n + 1);
            assert_eq!(rule.eval_slots(&record.clone()).unwrap().to_string(), expected);
            spare = record.recycle();
        }
        assert_eq!(rule.stats().bailed, 0);
    }
}

#[test]
fn mistakes_are_errors_that_name_the_field() {
    let mut record = Slots::new(&schema());
    assert_eq!(record.slot("amuont").unwrap_err().hint(), Some("did you mean `amount`?"));
    assert_eq!(
        record.slot("user").unwrap_err().hint(),
        Some("each of its fields has a slot, such as `user.age`")
    );
    let age = record.slot("user.age").unwrap();
    assert_eq!(
        record.set(age, "x").unwrap_err().message(),
        "the field `user.age` is string, but the schema says int"
    );
    assert_eq!(record.set(99, 1).unwrap_err().kind(), ErrorKind::Index);
    record.set(age, 30.0).unwrap();
    for backend in BACKENDS {
        let engine = Engine::builder(Dialect::Kcl).backend(backend).build();
        let test = |source| engine.compile_for_slots(source, &schema()).unwrap().test_slots(&record);
        assert_eq!(test("user.age == 30 or amount > 0"), Ok(true));
        let error = test("user.age == 30 or user.name == ''").unwrap_err();
        assert_eq!(error.message(), "the field `user.name` is missing, but the schema requires it");
        let other = engine.compile_for_slots("a", &r#"{"a": "int"}"#.parse().unwrap()).unwrap();
        assert_eq!(
            other.test_slots(&record).unwrap_err().message(),
            "the program was not compiled for slots of this schema"
        );
        let lenient = Engine::builder(Dialect::Kcl).backend(backend).missing_as_null(true).build();
        assert_eq!(
            lenient.compile_for_slots("amount == None", &schema()).unwrap().test_slots(&record),
            Ok(true)
        );
    }
}

#[test]
fn a_rule_set_reads_a_record() {
    let rules = [("adult", "user.age >= 18"), ("big", "amount > 10"), ("plain", "note == None")];
    let set = Engine::new(Dialect::Kcl).compile_rules_for_schema(rules, &schema()).unwrap();
    let (mut record, mut matches) = (Slots::new(&schema()), Matches::new());
    record.set(record.slot("user.age").unwrap(), 30).unwrap();
    set.eval_lookup(&record, &mut matches).unwrap();
    assert!(matches.names().eq(["adult", "plain"]));
    assert_eq!(matches.errors()[0].name(), "big");
}

#[test]
fn a_record_with_a_value_too_deep_to_read_can_be_printed() {
    let deep = (0..300).fold(Value::Null, |inner, _| Value::List(vec![inner]));
    let mut record = Slots::new(&schema());
    record.set(record.slot("tags").unwrap(), &deep).unwrap();
    assert!(format!("{record:?}").contains("nesting limit"));
}
