//! Holds the manual's tables to the engine: the library pages to the operation tables, and each example to
//! its result. The pages are read when the tests run.
//!
//! An example is `` `source` → `result` `` in a table's cell. Its dialect is the one that a cell of its line
//! names, or else the page's. Prose above it, in the same section, may give its imports and its input as code.

#[path = "../bin/jibline/same.rs"]
mod same;

use serde_json::{Value as Json, json};

use crate::runtime::{Listed, Op};
use crate::{Backend, Dialect, Engine, Function};

/// One line of a table, with what its section has set.
struct Line {
    cells: Vec<String>,
    imports: String,
    input: Json,
}

fn code(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

/// The lines of a page's tables, without their headers.
fn lines(page: &str) -> Vec<Line> {
    let text = std::fs::read_to_string(format!("{}/docs/{page}.md", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let (mut lines, mut imports, mut input) = (Vec::new(), String::new(), json!({}));
    for line in text.lines() {
        if line.starts_with('#') {
            (imports, input) = (String::new(), json!({}));
        } else if line.starts_with("| ---") {
            lines.pop();
        } else if let Some(cells) = line.strip_prefix("| ").and_then(|line| line.strip_suffix(" |")) {
            let cells = cells.split(" | ").map(|cell| cell.replace(r"\|", "|")).collect();
            lines.push(Line { cells, imports: imports.clone(), input: input.clone() });
        } else {
            imports
                .extend(code(line).filter(|code| code.starts_with("import ")).flat_map(|code| [code, "\n"]));
            input =
                code(line).find(|code| code.starts_with("{\"")).map_or(input, |json| json.parse().unwrap());
        }
    }
    lines
}

/// The examples of a page that do not give their result.
fn wrong_examples(page: &str, of_page: Option<Dialect>) -> Vec<String> {
    let (mut faults, mut count) = (Vec::new(), 0);
    for Line { cells, imports, input } in lines(page) {
        for cell in cells.iter().filter(|cell| cell.contains('→')) {
            let dialect = cells.iter().find_map(|cell| cell.parse().ok()).or(of_page).expect(cell);
            let [source, stated] = code(cell).collect::<Vec<_>>()[..] else {
                panic!("not an example: {cell}")
            };
            count += 1;
            for backend in [Backend::Interpreter, Backend::Jit] {
                let port = Function::new("port", |text: &str| text.parse::<i64>());
                let engine =
                    Engine::builder(dialect).backend(backend).function(port).on_print(|_| {}).build();
                let program = engine.compile_for_sample(&format!("{imports}{source}"), &input);
                let result = program.and_then(|program| program.eval_json(&input));
                let holds = match (&result, stated.strip_prefix("error[")) {
                    (Ok(value), None) => stated.parse().is_ok_and(|json| same::same(&value.to_json(), &json)),
                    (Err(error), Some(kind)) => {
                        same::is_of_kind(error.kind().as_str(), kind.trim_end_matches(']'))
                    }
                    _ => false,
                };
                if !holds {
                    let found = result.map_or_else(|error| error.to_string(), |value| value.to_string());
                    faults.push(format!("{page}: {cell}, but {backend:?} gives {found}"));
                    break;
                }
            }
        }
    }
    assert!(count > 0, "{page} has no examples");
    faults
}

/// The calls that the parser lowers itself, so that no operation has their parameters. A method begins with a dot.
fn lowered_by_parser(dialect: Dialect) -> &'static str {
    match dialect {
        Dialect::Kcl => "field option",
        Dialect::Flux => "field",
        Dialect::Genji => "coalesce",
        Dialect::Ax => "field map",
        Dialect::Cel => {
            "has dyn cel.bind optional.of optional.ofNonZeroValue optional.none .all .exists .exists_one .existsOne \
             .map .filter .transformList .transformMap .transformMapEntry .optMap .optFlatMap .hasValue .value .or \
             .orValue .first .last"
        }
    }
}

/// A call as the pages write it, with the stars of `items*` in front.
fn signature(name: &str, params: &[&str]) -> String {
    let shown = |param: &&str| {
        let bare = param.trim_end_matches('*');
        format!("{}{}", &param[bare.len()..], bare.trim_start_matches('_'))
    };
    format!("{name}({})", params.iter().map(shown).collect::<Vec<_>>().join(", "))
}

/// The signatures of the operations that the function `name` may stand for. Some are named without their package.
fn declared(dialect: Dialect, name: &str) -> Vec<String> {
    let (package, member) = name.split_once('.').unwrap_or(("", name));
    let mut ops: Vec<&Op> = dialect.operations();
    let own_name = if ops.iter().any(|op| op.name == name) { name } else { member };
    ops.retain(|op| op.name == own_name);
    let module = format!("::{dialect}::library::{package}");
    let in_package =
        Listed::all().into_iter().find(|row| row.module.ends_with(&module) && row.op.name == member);
    in_package.map_or(ops, |row| vec![row.op]).iter().map(|op| signature(name, op.params)).collect()
}

/// How a dialect's library page differs from its tables.
fn wrong_entries(dialect: Dialect) -> Vec<String> {
    let mut names = dialect.library_names();
    names.retain(|name| name.parse::<bool>().is_err());
    let is_method = |op: &&Op| matches!(op.params.first(), Some(&"self" | &"receiver"));
    let methods = dialect.operations().into_iter().filter(is_method);
    let methods: Vec<String> =
        methods.map(|op| signature(&format!(".{}", op.name), &op.params[1..])).collect();
    let lowered: Vec<&str> = lowered_by_parser(dialect).split(' ').collect();
    let mut unlisted: Vec<&str> =
        names.iter().chain(&methods).map(String::as_str).chain(lowered.clone()).collect();
    let mut faults = Vec::new();
    for Line { cells, .. } in lines(&format!("library/{dialect}")) {
        let [entries, _meaning, example] = &cells[..] else { panic!("not an entry: {cells:?}") };
        let mut is_shown = false;
        for entry in code(entries) {
            // A method follows the type of its receiver, as in `<str>.upper()`.
            let entry = entry.split_once('>').map_or(entry, |(_, method)| method);
            let name = entry.split('(').next().unwrap();
            let declared = declared(dialect, name);
            // A constant has no operation, and neither has the form of an AX function that takes a lambda.
            let agrees = declared.iter().any(|declared| declared == entry)
                || (declared.is_empty() && entry == name)
                || entry.contains(", lambda");
            let is_function = agrees && names.iter().any(|known| known == name);
            if !(is_function || lowered.contains(&name) || methods.iter().any(|method| method == entry)) {
                faults.push(format!("{dialect} has no `{entry}`; it has {declared:?}"));
            }
            is_shown |=
                example.contains('→') && code(example).next().is_some_and(|source| source.contains(name));
            unlisted.retain(|&wanted| wanted != name && wanted != entry);
        }
        if !is_shown {
            faults.push(format!("{dialect}: no example uses {entries}"));
        }
    }
    faults.extend(unlisted.iter().map(|name| format!("{dialect}: `{name}` is not listed")));
    faults
}

#[test]
fn the_library_pages_list_just_what_the_tables_declare() {
    let faults: Vec<String> = Dialect::ALL.iter().flat_map(|&dialect| wrong_entries(dialect)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_examples_in_tables_give_their_results() {
    let libraries =
        Dialect::ALL.iter().map(|&dialect| wrong_examples(&format!("library/{dialect}"), Some(dialect)));
    let faults: Vec<String> =
        libraries.chain(["dialects", "errors"].map(|page| wrong_examples(page, None))).flatten().collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
