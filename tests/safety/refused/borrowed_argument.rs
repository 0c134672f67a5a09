use std::sync::Mutex;

static KEPT: Mutex<&str> = Mutex::new("");

fn main() {
    let _ = jibline::Function::new("keep", |text: &str| *KEPT.lock().unwrap() = text);
}
