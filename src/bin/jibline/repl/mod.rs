//! `jibline repl`: evaluates what is typed, and remembers variables.

mod editor;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::ValueEnum;
use jibline::{Dialect, Target, Value};
use rustyline::error::ReadlineError;
use serde_json::Value as Json;

use crate::console;
use crate::engines::Engines;
use crate::explain::{Show, explain};
use crate::failure::{Failure, Outcome, Source};
use crate::json::Document;
use crate::options::InputArgs;

const HELP: &str = "\
SOURCE            evaluate; an open bracket, or a `:` or `\\` at the end, continues on the next line
NAME = SOURCE     keep a variable
:dialect [NAME]   show or switch the dialect: kcl, flux, genji, ax or cel
:input [JSON]     show or set the input
:load FILE        read the input from a JSON file
:types SOURCE     show types; also :ir, :clif, :asm and :why
:vars             list the variables
:reset            forget the variables
:quit             leave, as Ctrl-D does";

/// Try programs at a prompt
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jibline repl -d genji --input '{\"amount\": 120}'")]
pub struct Repl {
    #[command(flatten)]
    input: InputArgs,
}

impl Repl {
    pub fn run(self, engines: &Engines) -> Outcome {
        let input = self.input.read(&engines.limits)?.unwrap_or_default();
        let mut session =
            Session { engines: engines.clone(), input, variables: BTreeMap::new(), definitions: Vec::new() };
        let broken = |cause: ReadlineError| Failure::io("the terminal", &cause);
        let mut editor = editor::new().map_err(broken)?;
        let is_interactive = std::io::IsTerminal::is_terminal(&std::io::stdin());
        let history = history_file().filter(|_| is_interactive);
        if is_interactive {
            console::report(concat!("jibline ", env!("CARGO_PKG_VERSION"), "; :help lists the commands"));
        }
        // The prompt works as well without a history file.
        history.iter().for_each(|path| drop(editor.load_history(path)));
        loop {
            editor.set_helper(Some(editor::Helper { words: session.words() }));
            let prompt =
                if is_interactive { format!("{}> ", session.engines.dialect) } else { String::new() };
            let entry = match editor.readline(&prompt) {
                Ok(entry) => entry.replace("\\\n", "\n"),
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => return Ok(()),
                Err(cause) => return Err(broken(cause)),
            };
            history.iter().for_each(|path| drop(editor.append_history(path)));
            match entry.trim() {
                "" => {}
                ":quit" | ":q" | ":exit" => return Ok(()),
                entry => match session.enter(entry) {
                    Err(failure) if failure.is_silent() => return Err(failure),
                    outcome => outcome.unwrap_or_else(|failure| failure.report()),
                },
            }
        }
    }
}

fn history_file() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".jibline_history"))
}

struct Session {
    engines: Engines,
    input: Document,
    /// They are constants of the engine, so every dialect sees them.
    variables: BTreeMap<String, Value>,
    /// Functions, schemas and imports, which have no value to keep. Their source goes before each program.
    definitions: Vec<Definition>,
}

struct Definition {
    dialect: Dialect,
    name: String,
    text: String,
}

impl Session {
    fn enter(&mut self, entry: &str) -> Outcome {
        if let Some(command) = entry.strip_prefix(':') {
            let (name, argument) = command.split_once(char::is_whitespace).unwrap_or((command, ""));
            return self.command(name, argument.trim());
        }
        if entry.starts_with("import ") || entry.starts_with("schema ") {
            return self.define(entry.split([':', '\n']).next().unwrap_or(entry), entry);
        }
        let Some((name, source)) = assignment(entry) else { return console::output_line(self.eval(entry)?) };
        match self.eval(source) {
            Ok(value) => {
                self.definitions.retain(|definition| definition.name != name);
                self.variables.insert(name.to_owned(), value);
                Ok(())
            }
            Err(failure) if failure.message().contains("function cannot be a result") => {
                self.define(name, entry)
            }
            Err(failure) => Err(failure),
        }
    }

    fn command(&mut self, name: &str, argument: &str) -> Outcome {
        match (name, argument) {
            ("help" | "h" | "?", _) => console::output_line(HELP)?,
            ("dialect", "") => console::output_line(self.engines.dialect)?,
            ("dialect", name) => self.engines.dialect = name.parse()?,
            ("input", "") => console::output_line(self.input.text.trim())?,
            ("input", text) => self.set_input(Document::parse(text, &self.engines.limits)?)?,
            ("load", "") => return Err(Failure::usage("`:load` needs the name of a JSON file")),
            ("load", path) => self.set_input(Document::read(Path::new(path), &self.engines.limits)?)?,
            ("vars", _) => {
                self.variables
                    .iter()
                    .try_for_each(|(name, value)| console::output_line(format!("{name} = {value}")))?;
                self.definitions().try_for_each(|definition| console::output_line(&definition.text))?;
            }
            ("reset", _) => (self.variables, self.definitions) = Default::default(),
            _ => {
                let unknown =
                    |_| Failure::usage(format!("unknown command `:{name}`")).with_hint("`:help` lists them");
                let show = Show::from_str(name, true).map_err(unknown)?;
                explain(&self.engines(), &self.source(argument), Some(&self.input.json), show, Target::Host)?;
            }
        }
        Ok(())
    }

    fn set_input(&mut self, input: Document) -> Outcome {
        if !input.json.is_object() {
            return Err(Failure::new(jibline::ErrorKind::Type, "the input must be a JSON object"));
        }
        self.input = input;
        Ok(())
    }

    /// Keeps `text`, in place of any earlier definition of `name`, if it compiles.
    fn define(&mut self, name: &str, text: &str) -> Outcome {
        let dialect = self.engines.dialect;
        let others = self.definitions().filter(|definition| definition.name != name);
        let mut lines: Vec<&str> = others.map(|definition| definition.text.as_str()).collect();
        let is_import = text.starts_with("import ");
        lines.insert(if is_import { 0 } else { lines.len() }, text);
        self.engines().compile(&Source::unnamed(lines.join("\n") + "\n0"), Some(&self.input.json))?;

        self.variables.remove(name);
        let definition = Definition { dialect, name: name.to_owned(), text: text.to_owned() };
        match self.definitions.iter().position(|old| old.dialect == dialect && old.name == name) {
            Some(position) => self.definitions[position] = definition,
            None => self.definitions.insert(if is_import { 0 } else { self.definitions.len() }, definition),
        }
        Ok(())
    }

    fn definitions(&self) -> impl Iterator<Item = &Definition> {
        self.definitions.iter().filter(|definition| definition.dialect == self.engines.dialect)
    }

    fn engines(&self) -> Engines {
        self.engines.configured(|builder| {
            self.variables
                .iter()
                .fold(builder, |builder, (name, value)| builder.constant(name, value.clone()))
        })
    }

    fn source(&self, text: &str) -> Arc<Source> {
        let lines: Vec<&str> =
            self.definitions().map(|definition| definition.text.as_str()).chain([text]).collect();
        Source::unnamed(lines.join("\n"))
    }

    fn eval(&self, text: &str) -> Outcome<Value> {
        self.engines().eval(&self.source(text), &self.input)
    }

    /// All that Tab can complete.
    fn words(&self) -> Vec<String> {
        let mut words = self.engines.dialect.library_names();
        let commands = HELP.split([' ', '\n', ',']).filter(|word| word.len() > 1 && word.starts_with(':'));
        words.extend(commands.chain([":help"]).map(str::to_owned));
        words.extend(self.variables.keys().cloned());
        words.extend(self.definitions().map(|definition| definition.name.clone()));
        words.extend(
            self.engines.schema.iter().flat_map(|schema| schema.fields()).map(|(name, _)| name.to_owned()),
        );
        field_paths(&self.input.json, "", &mut words);
        words.sort();
        words.dedup();
        words
    }
}

fn field_paths(json: &Json, parent: &str, paths: &mut Vec<String>) {
    for (name, value) in json.as_object().into_iter().flatten() {
        paths.push(format!("{parent}{name}"));
        field_paths(value, &format!("{parent}{name}."), paths);
    }
}

/// The two sides of `name = source`. In Genji that is also a comparison, which brackets then ask for.
fn assignment(entry: &str) -> Option<(&str, &str)> {
    let (name, source) = entry.split_once('=')?;
    let name = name.trim_end().trim_start_matches('#');
    let is_name = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    (is_name && !source.starts_with(['=', '~', '>'])).then_some((name, source.trim_start()))
}
