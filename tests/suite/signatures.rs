//! Host functions whose signatures are given at run time.

use std::error::Error as _;

use jibline::{Dialect, Engine, Error, ErrorKind, Function, Value};

use crate::cases::BACKENDS;

/// With a function that gives its arguments back, and `"omitted"` for each that it did not get.
fn eval(dialect: Dialect, signature: &str, source: &str) -> Result<String, Error> {
    let [one, other] = BACKENDS.map(|backend| {
        let echo = |args: &[Option<Value>]| match args {
            [Some(only)] => Ok(only.clone()),
            _ => Ok(Value::List(args.iter().map(|arg| arg.clone().unwrap_or("omitted".into())).collect())),
        };
        let engine = Engine::builder(dialect)
            .backend(backend)
            .function(Function::with_signature(signature, echo)?)
            .build();
        Ok(engine.compile(source)?.eval_lookup(&Value::Null)?.to_string())
    });
    assert_eq!(one, other);
    one
}

#[test]
fn arguments_arrive_in_their_declared_types() {
    let kcl = |signature, source| eval(Dialect::Kcl, signature, source).unwrap();
    assert_eq!(
        kcl("f(x: float, y?: string, z: [float?]?)", "f(1, z=[2, None])"),
        r#"[1.0,"omitted",[2.0,null]]"#
    );
    assert_eq!(kcl("f(x, rest*: [int])", "f('a', 1, 2)"), r#"["a",[1,2]]"#);
    assert_eq!(kcl(" f ( ) ", "f()"), "[]");
    assert_eq!(kcl("f(t: time) -> time", "f(5) + 1"), "6");
    assert_eq!(
        eval(Dialect::Flux, "f(<-t: time) -> time", "2024-01-01T00:00:00Z |> f()").unwrap(),
        r#""2024-01-01T00:00:00Z""#
    );
    assert_eq!(eval(Dialect::Cel, "f(b: bytes) -> bytes", "size(f(b'ab'))").unwrap(), "2");
    assert_eq!(eval(Dialect::Genji, "f(x: int) -> float", "f(1)").unwrap(), "1.0");
}

#[test]
fn a_wrong_argument_or_result_is_an_error() {
    let error = |signature, source| eval(Dialect::Kcl, signature, source).unwrap_err().to_string();
    assert_eq!(error("f(x: [int])", "f([1, 'a'])"), "type error: `f`: expected int, found string");
    assert_eq!(error("f(x) -> string", "f(1)"), "host error: `f`: its result: expected string, found int");
    assert!(error("f(x: flaot)", "1").contains("did you mean `float`?"));
    for malformed in ["", "f", "(x)", "f(x", "f(x) int", "f(x,)", "f(a b)", "f(x, x)", "f(x: [int)"] {
        assert!(error(malformed, "1").contains("the signature"), "{malformed}");
    }
}

#[test]
fn a_failure_keeps_its_cause() {
    for backend in BACKENDS {
        let fail = |_: &[Option<Value>]| Err(Error::new(ErrorKind::Host, "no").caused_by(std::fmt::Error));
        let engine = Engine::builder(Dialect::Kcl)
            .backend(backend)
            .function(Function::with_signature("f()", fail).unwrap())
            .build();
        let error = engine.compile("1 + f()").unwrap().eval_lookup(&Value::Null).unwrap_err();
        assert_eq!((error.message(), error.span()), ("`f`: no", Some(4..7)));
        assert!(error.source().is_some());
    }
}

#[test]
fn an_error_of_another_program_is_placed_at_the_call() {
    for backend in BACKENDS {
        let inner = Engine::new(Dialect::Kcl).compile("1000000 + 1000000 + 1 // 0").unwrap();
        let function = Function::with_signature("f()", move |_| inner.eval_lookup(&Value::Null)).unwrap();
        let engine = Engine::builder(Dialect::Kcl).backend(backend).function(function).build();
        let error = engine.compile("1 + f()").unwrap().eval_lookup(&Value::Null).unwrap_err();
        assert_eq!((error.kind(), error.span()), (ErrorKind::Arithmetic, Some(4..7)));
    }
}

#[test]
fn a_parameter_that_collects_needs_a_type_that_can() {
    for signature in ["f(xs*: int)", "f(named**: [int])"] {
        let error = eval(Dialect::Kcl, signature, "1").unwrap_err();
        assert!(error.message().contains("collects several arguments"), "{error}");
    }
    assert_eq!(eval(Dialect::Kcl, "f(named**)", "f(a=1)").unwrap(), r#"{"a":1}"#);
}

#[test]
fn a_renamed_parameter_stays_optional() {
    let function = Function::with_signature("f(x?: int)", |args| Ok(args[0].clone().into())).unwrap();
    let engine = Engine::builder(Dialect::Kcl).function(function.params(["y"])).build();
    let result = engine.compile("[f(), f(y=1)]").unwrap().eval_lookup(&Value::Null).unwrap();
    assert_eq!(result.to_string(), "[null,1]");
}
