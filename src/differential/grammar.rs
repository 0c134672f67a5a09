//! Each dialect's constructs, as templates. Library calls are not here: they come from the tables.
//!
//! They lie in `templates/`. What stands above a line `---` begins every program.
//! Each other line is a type's letter, then a template. `$i`, `$f`, `$s`, `$b`, `$l` and `$a` are holes for an
//! int, a float, a string, a bool, a list of ints and anything. In a capital hole the int `x` is in
//! scope. `$o` and `$c` are an arithmetic operator and a comparison; `@name` reads an input field;
//! `LONG` is enough items to make the program a large one. For ladders, what stands in `«»` is
//! repeated, `$r` is a comparison other than `!=`, and `$d`, `$k`, `$n` and `$t` are literals: a digit,
//! any int, a float and a text.

use crate::Dialect;

pub struct Grammar {
    pub prelude: &'static str,
    /// What stands before a field's name.
    pub sigil: &'static str,
    pub operators: &'static [&'static str],
    pub comparisons: &'static [&'static str],
    pub templates: &'static str,
}

/// What all four spell alike.
pub const COMMON: &str = include_str!("templates/common.txt");

const COMPARISONS: &[&str] = &["==", "!=", "<", "<=", ">", ">="];

pub fn grammar(dialect: Dialect) -> Grammar {
    let (sigil, operators, templates): (_, &[&str], _) = match dialect {
        Dialect::Kcl => (
            "",
            &["+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "|", "^"],
            include_str!("templates/kcl.txt"),
        ),
        Dialect::Flux => ("", &["+", "-", "*", "/", "%", "^"], include_str!("templates/flux.txt")),
        Dialect::Genji => {
            ("", &["+", "-", "*", "/", "%", "&", "|", "^"], include_str!("templates/genji.txt"))
        }
        Dialect::Ax => ("#", &["+", "-", "*", "/", "//", "%"], include_str!("templates/ax.txt")),
    };
    let (prelude, templates) = templates.split_once("---\n").unwrap_or(("", templates));
    Grammar { prelude, sigil, operators, comparisons: COMPARISONS, templates }
}
