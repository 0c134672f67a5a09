//! The `jibline` command: reads the arguments, runs a subcommand and turns its outcome into an exit status.
#![forbid(unsafe_code)]

mod advice;
mod backtest;
mod bench;
mod check;
mod console;
mod engines;
mod eval;
mod explain;
mod failure;
mod filter;
mod json;
mod map;
mod options;
mod repl;
mod rules;
mod run;
mod same;
mod schema;
mod stream;
mod test;
mod text;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::engines::Engines;
use crate::failure::{Failure, Outcome};
use crate::options::Options;

/// Compiles KCL, Flux, Genji SQL, AX and CEL expressions to native code, and runs them.
#[derive(Parser)]
#[command(version, after_help = "Example:\n  jibline eval 'w / (h * h)' --input '{\"w\": 81.0, \"h\": 1.5}'")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    Eval(eval::Eval),
    Filter(filter::Filter),
    Map(map::Map),
    Run(run::Run),
    Backtest(backtest::Backtest),
    Schema(schema::Schema),
    Check(check::Check),
    Explain(explain::Explain),
    Test(test::Test),
    Bench(bench::Bench),
    Repl(repl::Repl),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(jibline completions bash)")]
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self, options: &Options) -> Outcome {
        let engines = &Engines::new(options)?;
        match self {
            Command::Eval(command) => command.run(engines),
            Command::Filter(command) => command.run(engines),
            Command::Map(command) => command.run(engines),
            Command::Run(command) => command.run(engines),
            Command::Backtest(command) => command.run(engines),
            Command::Schema(command) => command.run(engines),
            Command::Check(command) => command.run(engines),
            Command::Explain(command) => command.run(engines),
            Command::Test(command) => command.run(engines),
            Command::Bench(command) => command.run(engines),
            Command::Repl(command) => command.run(engines),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "jibline", &mut script);
                console::output(&script)
            }
        }
    }
}

/// The arguments, with `-dflux` split in two: whole, it would pass for a SOURCE that begins with `-`.
fn arguments() -> impl Iterator<Item = OsString> {
    std::env::args_os().flat_map(|argument| {
        match argument.to_str().and_then(|text| {
            text.strip_prefix("-d")?.trim_start_matches('=').parse::<jibline::Dialect>().ok()
        }) {
            Some(dialect) => vec!["-d".into(), dialect.as_str().into()],
            None => vec![argument],
        }
    })
}

fn main() -> ExitCode {
    let Cli { command, options } = Cli::try_parse_from(arguments()).unwrap_or_else(|error| {
        if let Some(message) = error.to_string().strip_prefix("error: ") {
            console::report(&format!("error[usage]: {}", message.trim_end()));
            std::process::exit(error.exit_code());
        }
        error.exit()
    });
    let outcome = stacker::grow(json::stack_size(&options.limits()), || command.run(&options));
    let status = outcome.map_or_else(Failure::conclude, |()| ExitCode::SUCCESS);
    if options.stats {
        let jibline::Stats { native, bailed, interpreted, .. } = engines::total_stats();
        console::report(&format!(
            r#"{{"native": {native}, "bailed": {bailed}, "interpreted": {interpreted}}}"#
        ));
    }
    status
}
