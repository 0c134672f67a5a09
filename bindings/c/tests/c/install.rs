//! Installs to a prefix, and builds a program through pkg-config.

use std::process::Command;

use crate::support::{compiler, libraries, output, source};

#[test]
fn a_program_links_with_the_shared_library_and_with_the_static_one() {
    let prefix = tempfile::tempdir().unwrap();
    let (lib, program) = (prefix.path().join("lib"), prefix.path().join("program"));
    output(Command::new(source("install")).arg(prefix.path()).arg(libraries()));
    let ask = |args: &[&str]| {
        output(Command::new("pkg-config").env("PKG_CONFIG_PATH", lib.join("pkgconfig")).args(args))
    };
    assert_eq!(ask(&["--modversion", "jibline"]).trim(), env!("CARGO_PKG_VERSION"));

    for (package, is_shared) in [("jibline", true), ("jibline-static", false)] {
        let flags = ask(&["--cflags", "--libs", package]);
        let file = source("tests/c/programs/records.c");
        output(compiler("c99", &file).args(flags.split_whitespace()).arg("-o").arg(&program));
        // Cargo's own search path would lead to the shared library.
        let path = if is_shared { &lib } else { prefix.path() };
        output(Command::new(&program).env("LD_LIBRARY_PATH", path));
    }
}
