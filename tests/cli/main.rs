//! Tests of the `jibline` command, run as a user runs it.
#![cfg(feature = "cli")]

mod backtest;
mod commands;
mod csv;
mod files;
mod manual;
mod promises;
mod rules;
mod streams;

use std::path::Path;

use tempfile::TempDir;

const BINARY: &str = env!("CARGO_BIN_EXE_jibline");

/// A scratch folder to run commands in.
struct Folder(TempDir);

#[derive(Debug)]
struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Folder {
        std::fs::write(self.0.path().join(name), content).unwrap();
        self
    }

    /// Runs a shell command that has `jibline` on its path.
    fn sh(&self, command: &str) -> Ran {
        let path =
            format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut shell = assert_cmd::Command::new("sh");
        let output = shell.args(["-c", command]).env("PATH", path).current_dir(&self.0).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }
}

fn sh(command: &str) -> Ran {
    Folder::new().sh(command)
}

impl Ran {
    #[track_caller]
    fn prints(&self, out: &str) -> &Ran {
        assert_eq!((self.status, self.out.as_str()), (0, out), "{}", self.err);
        self
    }

    #[track_caller]
    fn fails(&self, status: i32, out: &str) -> &Ran {
        assert_eq!((self.status, self.out.as_str()), (status, out), "{}", self.err);
        self
    }

    #[track_caller]
    fn says(&self, text: &str) -> &Ran {
        assert!(self.err.contains(text), "no {text:?} in:\n{}", self.err);
        self
    }
}
