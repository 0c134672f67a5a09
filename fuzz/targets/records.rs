//! Any bytes as a file of records, read as `jibline map` reads it: CSV, TSV, JSON Lines or a JSON array.
#![no_main]
#![allow(dead_code, reason = "only a part of the command is used")]

#[path = "../../src/bin/jibline"]
mod command {
    pub mod console;
    pub mod engines;
    pub mod failure;
    pub mod json;
    pub mod map;
    pub mod options;
    pub mod stream;
    pub mod text;
}

use clap::Parser;
use command::{console, engines, failure, json, map, options, stream, text};

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    map: map::Map,
    #[command(flatten)]
    options: options::Options,
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Without an extension, the content decides the format.
    let name = format!("jibline-fuzz-{}{}", std::process::id(), ["", ".csv"][bytes.len() % 2]);
    let path = std::env::temp_dir().join(name);
    std::fs::write(&path, bytes).expect("the temporary folder is writable");
    let flags = "map -d genji --backend interpreter --threads 1 --max-record-bytes 200 [a,s]".split(' ');
    let Arguments { map, options } = Arguments::parse_from(flags.chain(path.to_str()));
    drop(engines::Engines::new(&options).and_then(|engines| map.run(&engines)));
    std::fs::remove_file(path).expect("the file is ours");
});
