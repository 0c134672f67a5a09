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
    Two(i64),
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

#[derive(Record)]
struct Pair(i64, i64);

#[derive(Record)]
#[record(rename_all = "lowercase")]
enum Alike {
    Ab,
    AB,
}

#[derive(Record)]
#[record(rename_all = "Title Case")]
struct Titled {
    a: i64,
}

fn main() {}
