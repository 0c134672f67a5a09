//! JSON records from files and pipes.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::{BINARY, Folder};

fn numbered(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("{{\"n\": {n}, \"s\": \"],\\\"}}\"}}")).collect()
}

#[test]
fn order_is_kept_across_threads_and_chunks() {
    let records = numbered(30_000);
    let expected: String = records.iter().step_by(3).map(|record| format!("{record}\n")).collect();
    let folder =
        Folder::new().with("lines", records.join("\n")).with("array", format!("[{}]", records.join(",")));
    for input in ["lines", "array", "< lines", "< array"] {
        folder.sh(&format!("jibline filter -d genji 'n % 3 = 0' --threads 4 {input}")).prints(&expected);
    }
}

#[test]
fn a_bad_record_is_placed_and_the_rest_go_on() {
    let folder = Folder::new().with("a.jsonl", "{\"n\": 1}\n\n{\"n\": \n7\n{\"n\": 2}\n");
    let ran = folder.sh("jibline map -d genji n a.jsonl");
    ran.fails(1, "1\n2\n").says("error[syntax]: a.jsonl:3").says("a.jsonl:4").says("2 of 4 records failed");
    folder.sh("jibline map -d genji n a.jsonl --fail-fast").fails(1, "1\n");
    folder.sh("jibline filter -d genji 'n > 0' absent a.jsonl --count").fails(1, "2\n").says("absent");
}

#[test]
fn a_damaged_array_is_reported() {
    for array in [
        r#"[{"n": 1}, {"n": 2}"#,
        r#"[{"n": 1} {"n": 2}]"#,
        r#"[{"n": 1}, {"n": 2},]"#,
        r#"[{"n": 1}, {"n": 2}] x"#,
    ] {
        Folder::new()
            .with("a.json", array)
            .sh("jibline map -d genji n a.json")
            .fails(1, "1\n2\n")
            .says("error[syntax]");
    }
}

#[test]
fn an_oversized_record_is_skipped_whole() {
    let records = format!("{{\"n\": 1}}\n{{\"s\": \"{}\"}}\n{{\"n\": 2}}\nx\n", "x".repeat(900_000));
    let ran = Folder::new().with("a", records).sh("jibline map -d genji n a --max-record-bytes 100");
    ran.fails(1, "1\n2\n").says("error[limit]: a:2").says("a:4");
}

#[test]
fn any_usual_encoding_gives_the_same_answer() {
    let text = "{\"s\": \"café\"}\r\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect()
    };
    let saved: [Vec<u8>; 5] = [
        format!("\u{feff}{text}").into(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        text.chars().map(|c| c as u8).collect(),
    ];
    for bytes in saved {
        let folder = Folder::new().with("A.JSONL", bytes);
        folder.sh("jibline map -d genji s A.JSONL").prints("\"café\"\n");
        folder.sh("jibline eval -d genji s --input-file A.JSONL").prints("\"café\"\n");
    }
}

#[test]
fn a_live_pipe_is_answered_before_it_ends() {
    for writes in [["{\"n\": 1}\n", "{\"n\": 2}\n"], ["m,n\n0,1\n", "0,2\n"], ["[{\"n\": 1}", ",{\"n\": 2}"]]
    {
        let mut command = Command::new(BINARY);
        command
            .args(["map", "-d", "genji", "n"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let (sender, lines) = std::sync::mpsc::channel();
        let out = BufReader::new(child.stdout.take().unwrap());
        std::thread::spawn(move || out.lines().try_for_each(|line| sender.send(line.unwrap())));
        for (text, answer) in writes.into_iter().zip(["1", "2"]) {
            child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
            assert_eq!(lines.recv_timeout(Duration::from_secs(60)).unwrap(), answer);
        }
        child.wait().unwrap();
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let ran = Folder::new().sh(r#"yes '{"n": 1}' 2>/dev/null | jibline map -d genji n | head -n 1"#);
    assert_eq!(ran.prints("1\n").err, "");
}
