use jibline::{Dialect, Engine, Record};

#[derive(Record)]
struct Number {
    x: i64,
}

#[derive(Record)]
struct Text {
    x: String,
}

fn main() {
    let rule = Engine::new(Dialect::Kcl).compile_for::<Text, String>("x").unwrap();
    let _ = rule.eval(&Number { x: 1 });
}
