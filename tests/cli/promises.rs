//! What a release promises of the command: its flags, and that stored files go on opening.

use crate::sh;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1");

#[test]
fn files_of_version_one_open() {
    let run = |arguments: &str| sh(&format!("cd '{FIXTURES}' && jibline {arguments} --backend both"));
    run("run rules.toml events.jsonl").prints(concat!(
        r#"{"record": 1, "matched": ["big", "tagged", "home"], "values": {"big": 24.0}}"#,
        "\n",
        r#"{"record": 2, "matched": ["minor"]}"#,
        "\n",
    ));
    run("map --schema schema.json '[amount, country, tags, user.verified, note]' events.jsonl")
        .prints("[1200.0,\"NL\",[\"vip\"],true,[1]]\n[2.5,null,[],null,null]\n");
    run("test cases.jsonl").prints("5 passed, 0 failed\n");
}

#[test]
fn files_with_the_additions_to_version_one_open() {
    let run =
        |arguments: &str| sh(&format!("cd '{FIXTURES}/additions' && jibline {arguments} --backend both"));
    run("run rules.toml events.jsonl").prints(concat!(
        r#"{"record": 1, "matched": ["recent", "own"], "values": {"recent": 3, "own": 1.5}}"#,
        "\n",
        r#"{"record": 2, "matched": ["wide"]}"#,
        "\n",
    ));
    run("map -d cel --schema schema.json '[id, at.getHours(), seen == null, size(labels)]' events.jsonl")
        .prints("[7,7,false,2]\n[18446744073709551615,7,true,2]\n");
    run("test cases.jsonl").prints("2 passed, 0 failed\n");
}

#[test]
fn a_stored_report_opens_whole() {
    let stored = std::fs::read_to_string(format!("{FIXTURES}/additions/report.json")).unwrap();
    assert_eq!(stored.parse::<jibline::backtest::Report>().unwrap().to_json(), stored.trim_end());
}

/// The arguments and flags in a help text, each with the values that it takes.
fn arguments(help: &str) -> Vec<String> {
    let entries =
        help.lines().filter(|line| line.starts_with("  ") && line.trim_start().starts_with(['-', '<', '[']));
    let entry = |line: &str| {
        let values = line
            .split_once("[possible values: ")
            .map(|(_, values)| format!(" = {}", values.trim_end_matches(']')));
        line.trim().split("  ").next().unwrap().to_owned() + &values.unwrap_or_default()
    };
    entries.map(entry).collect()
}

#[test]
fn the_flags_are_those_listed_and_every_subcommand_has_an_example() {
    let help = sh("jibline -h").out;
    let shared = arguments(&help);
    let mut listed: Vec<String> = shared.iter().map(|flag| format!("jibline {flag}")).collect();
    let commands =
        help.split("Commands:\n").nth(1).unwrap().lines().map_while(|line| line.split_whitespace().next());
    for command in commands.filter(|&command| command != "help") {
        let help = sh(&format!("jibline {command} -h")).out;
        assert!(help.contains("\nExample"), "{command}");
        listed.push(format!("jibline {command}"));
        let own = arguments(&help).into_iter().filter(|flag| !shared.contains(flag));
        listed.extend(own.map(|flag| format!("jibline {command} {flag}")));
    }
    insta::with_settings!({snapshot_path => "../surface", prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!("command", listed.join("\n"));
    });
}
