//! Holds the header to the Rust source, and to the declarations that are pinned in `tests/surface/`. Each of those is
//! a promise: add to them with `JIBLINE_UPDATE=1`, and take nothing away.

use std::collections::BTreeSet;
use std::fs;

use crate::support::{compiler, output, source};

fn is_updating() -> bool {
    std::env::var_os("JIBLINE_UPDATE").is_some()
}

fn generated() -> String {
    let config = cbindgen::Config::from_file(source("cbindgen.toml")).unwrap();
    let mut text = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(source("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut text);
    String::from_utf8(text).unwrap()
}

/// Each on one line, without comments.
fn declarations(header: &str) -> BTreeSet<String> {
    let is_code = |line: &&str| !["//", "extern \"C\"", "}"].iter().any(|start| line.starts_with(start));
    let (directives, code): (Vec<_>, Vec<_>) =
        header.lines().filter(is_code).partition(|line| line.starts_with('#'));
    let code = code.join(" ");
    let all =
        directives.into_iter().filter(|line| line.starts_with("#define")).chain(code.split_inclusive(';'));
    all.map(|own| own.split_whitespace().collect::<Vec<_>>().join(" "))
        .filter(|own| !own.is_empty())
        .collect()
}

#[test]
fn is_up_to_date() {
    let (path, header) = (source("include/jibline.h"), generated());
    if is_updating() {
        fs::write(&path, &header).unwrap();
    }
    let is_fresh = fs::read_to_string(path).unwrap() == header;
    assert!(is_fresh, "jibline.h is stale: run `JIBLINE_UPDATE=1 cargo test -p jibline-c header`");
}

#[test]
fn keeps_every_pinned_declaration() {
    let (path, found) = (source("../../tests/surface/c.txt"), declarations(&generated()));
    let pinned: BTreeSet<String> = fs::read_to_string(&path).unwrap().lines().map(str::to_owned).collect();
    let lost: Vec<_> = pinned.difference(&found).collect();
    assert!(lost.is_empty(), "these were removed or changed: {lost:#?}");
    if is_updating() {
        return fs::write(path, found.iter().map(|own| format!("{own}\n")).collect::<String>()).unwrap();
    }
    let new: Vec<_> = found.difference(&pinned).collect();
    assert!(new.is_empty(), "pin these with JIBLINE_UPDATE=1: {new:#?}");
}

#[test]
fn compiles_alone_in_each_standard() {
    for standard in ["c99", "c11", "c++11", "c++17"] {
        output(compiler(standard, &source("include/jibline.h")).arg("-fsyntax-only"));
    }
}
