//! Finds the sources and the built libraries, and runs compilers and programs.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A path from the root of this package.
pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Cargo builds the libraries beside the tests.
pub fn libraries() -> PathBuf {
    env::current_exe().unwrap().parent().unwrap().to_owned()
}

/// A strict compiler for a standard such as `c99` or `c++11`.
pub fn compiler(standard: &str, file: &Path) -> Command {
    let (variable, usual, language) =
        if standard.contains("++") { ("CXX", "c++", "c++") } else { ("CC", "cc", "c") };
    let mut command = Command::new(env::var(variable).unwrap_or(usual.to_owned()));
    command.arg(format!("-std={standard}")).args(["-g", "-Wall", "-Wextra", "-pedantic", "-Werror"]);
    command.args(["-x", language]).arg(file).args(["-x", "none"]);
    command
}

/// What the command prints. It must succeed.
pub fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let [printed, complaints] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}: {}\n{printed}{complaints}", output.status);
    printed.into_owned()
}
