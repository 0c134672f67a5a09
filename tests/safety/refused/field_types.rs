use std::cell::Cell;
use std::collections::HashMap;

use jibline::Record;

#[derive(Record)]
struct Changing {
    count: Cell<i64>,
}

#[derive(Record)]
struct Numbered {
    names: HashMap<u32, String>,
}

fn main() {}
