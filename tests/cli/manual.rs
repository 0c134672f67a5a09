//! The manual's commands print what its pages say.

use crate::{Folder, sh};

/// Each command in a page's `console` blocks, with the lines that follow it.
fn examples(page: &str) -> Vec<(&str, String)> {
    let blocks = page.split("```").filter_map(|block| block.strip_prefix("console"));
    let examples: Vec<_> = blocks
        .flat_map(|block| block.split("\n$ ").skip(1))
        .map(|example| example.split_once('\n').unwrap_or((example, "")))
        .map(|(command, out)| (command, out.lines().map(|line| format!("{line}\n")).collect()))
        .collect();
    assert!(!examples.is_empty());
    examples
}

#[test]
fn the_manual_shows_what_commands_print() {
    let folder = Folder::new();
    let pages = [
        include_str!("../../docs/command-line.md"),
        include_str!("../../docs/files.md"),
        include_str!("../../docs/backtests.md"),
    ];
    for (command, out) in pages.into_iter().flat_map(examples) {
        folder.sh(command).prints(&out);
    }
}

#[test]
fn the_tutorial_shows_what_a_terminal_shows() {
    let page = include_str!("../../docs/tutorial.md");
    let folder = Folder::new();
    folder.sh(concat!("cp '", env!("CARGO_MANIFEST_DIR"), "/examples/tutorial/'* .")).prints("");
    for (command, out) in examples(page) {
        folder.sh(&format!("{command} 2>&1")).fails(out.starts_with("error").into(), &out);
    }
    let draft = page.split("```").find_map(|block| block.strip_prefix("toml")).unwrap();
    assert!(include_str!("../../examples/tutorial/draft.toml").ends_with(draft));
}

#[test]
fn the_readmes_command_prints_its_result() {
    let mut lines = include_str!("../../README.md").lines();
    let arguments = lines.find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    sh(&format!("jibline {arguments}")).prints("36.0\n").says(r#""native": 1"#);
}

#[test]
fn the_manuals_rules_file_compiles() {
    let mut blocks = include_str!("../../docs/rule-sets.md").split("```");
    let file = blocks.find_map(|block| block.strip_prefix("toml")).unwrap();
    Folder::new()
        .with("rules.toml", file)
        .sh("jibline check rules.toml")
        .prints("rules: 1\nfields: amount\nrule `big`: found by the range of `amount`\n");
}
