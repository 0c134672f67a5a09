use jibline::Record;

#[derive(Record)]
#[repr(C, packed)]
struct Packed {
    flag: bool,
    count: i64,
}

#[derive(Record)]
enum Choice {
    One,
}

#[derive(Record)]
union Either {
    int: i64,
    float: f64,
}

#[derive(Record)]
struct Twice {
    a: i64,
    #[record(rename = "a")]
    b: i64,
}

fn main() {}
