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
use crate::types::Kinds;
use crate::types::kinds::*;

pub struct Grammar {
    pub prelude: &'static str,
    pub templates: &'static str,
    /// What stands before a field's name.
    pub sigil: &'static str,
    pub operators: &'static [&'static str],
    pub comparisons: &'static [&'static str],
    /// How the words `and`, `or` and `not` of the common templates are spelled.
    pub logic: [&'static str; 3],
    pub bools: [&'static str; 2],
    /// Whether the least int can be written as a literal.
    pub has_least_int: bool,
    pub names_arguments: bool,
    /// Templates for the arguments of library calls: by kind where no hole has it, and by parameter.
    pub operands: &'static [(Kinds, &'static str)],
    pub parameters: &'static [(&'static str, &'static str)],
}

/// What all dialects spell alike.
pub const COMMON: &str = include_str!("templates/common.txt");

fn usual(templates: &'static str, operators: &'static [&'static str]) -> Grammar {
    let (prelude, templates) = templates.split_once("---\n").unwrap_or(("", templates));
    Grammar {
        prelude,
        templates,
        sigil: "",
        operators,
        comparisons: &["==", "!=", "<", "<=", ">", ">="],
        logic: ["and", "or", "not"],
        bools: ["true", "false"],
        has_least_int: true,
        names_arguments: false,
        operands: &[],
        parameters: &[],
    }
}

pub fn grammar(dialect: Dialect) -> Grammar {
    match dialect {
        Dialect::Kcl => Grammar {
            bools: ["True", "False"],
            operands: &[(FUNCTION, "lambda y, x { $I }")],
            ..usual(
                include_str!("templates/kcl.txt"),
                &["+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "|", "^"],
            )
        },
        Dialect::Flux => Grammar {
            has_least_int: false,
            names_arguments: true,
            operands: &[
                (UINT, "uint(v: $i)"),
                (TIME, "time(v: $i)"),
                (DURATION, "duration(v: $i)"),
                (PATTERN, "/a(b)?/"),
                (TABLE, "[$i: $i]"),
                (FUNCTION, "(x) => $A"),
            ],
            parameters: &[("location", "timezone.location(name: \"America/New_York\")")],
            ..usual(include_str!("templates/flux.txt"), &["+", "-", "*", "/", "%", "^"])
        },
        Dialect::Genji => {
            usual(include_str!("templates/genji.txt"), &["+", "-", "*", "/", "%", "&", "|", "^"])
        }
        Dialect::Ax => Grammar {
            sigil: "#",
            ..usual(include_str!("templates/ax.txt"), &["+", "-", "*", "/", "//", "%"])
        },
        Dialect::Cel => Grammar {
            logic: ["&&", "||", "!"],
            operands: &[
                (UINT, "uint($i)"),
                (BYTES, "bytes($s)"),
                (TIME, "timestamp($i * 99999999)"),
                (DURATION, "duration(string($i) + 'ms')"),
                (ADDRESS, "ip($b ? '10.1.2.3' : 'fe80::1')"),
                (NETWORK, "cidr($b ? '10.1.2.3/8' : 'fe80::/10')"),
            ],
            parameters: &[("zone", "'Asia/Tehran'")],
            ..usual(include_str!("templates/cel.txt"), &["+", "-", "*", "/", "%"])
        },
    }
}
