//! Writes programs from a sequence of choices. Fewer and smaller choices give a smaller program,
//! which is how a failure shrinks.

use super::grammar::{COMMON, Grammar, grammar};
use super::inputs::{INTS, TEXTS};
use crate::Dialect;
use crate::runtime::{Form, Op, Param, Returns};
use crate::types::Kinds;
use crate::types::kinds::*;

const DEPTH: usize = 4;
const TYPES: [(char, Kinds); 5] = [('i', INT), ('f', FLOAT), ('s', TEXT), ('b', BOOL), ('l', LIST)];

pub struct Choices<'c>(std::slice::Iter<'c, u16>);

impl<'c> Choices<'c> {
    pub fn new(choices: &'c [u16]) -> Self {
        Choices(choices.iter())
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.next().map_or(0, |&choice| (usize::from(choice) * bound) >> 16)
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

pub struct Generator {
    grammar: Grammar,
    /// Templates with their type's letter; `P` is a whole program.
    constructs: Vec<(char, String)>,
    calls: Vec<(char, String)>,
}

impl Generator {
    pub fn new(dialect: Dialect) -> Generator {
        let grammar = grammar(dialect);
        let [and, or, not] = grammar.logic;
        let common = COMMON
            .replace(" and ", &format!(" {and} "))
            .replace(" or ", &format!(" {or} "))
            .replace("not ", &format!("{not} "));
        let lines = common.lines().chain(grammar.templates.lines());
        let constructs = lines
            .filter_map(|line| {
                Some((
                    line.chars().next()?,
                    with_rungs(&line[2..]).replace("\\n", "\n").replace("LONG", &["1"; 1100].join(",")),
                ))
            })
            .collect();
        let names = dialect.library_names();
        let ops = dialect.operations();
        let calls = ops
            .iter()
            .flat_map(|op| op.forms.iter().flat_map(|form| call_templates(&grammar, &names, op, form)))
            .collect();
        Generator { grammar, constructs, calls }
    }

    /// Only what is made of numbers and bools, as the programs of a vector loop are.
    #[cfg(feature = "arrow")]
    pub fn numeric(dialect: Dialect) -> Generator {
        let mut generator = Generator::new(dialect);
        let others =
            ["$s", "$a", "$l", "$t", "$I", "$B", "$A", "lambda", "=>", "tick", "half", "xs", "staff"];
        for templates in [&mut generator.constructs, &mut generator.calls] {
            templates.retain(|(_, template)| others.iter().all(|other| !template.contains(other)));
        }
        generator
    }

    /// Without the field that columns lack.
    #[cfg(feature = "arrow")]
    pub fn over_columns(mut self) -> Generator {
        self.constructs.retain(|(_, template)| !template.contains("more."));
        self
    }

    pub fn program(&self, choices: &mut Choices<'_>) -> String {
        let all: Vec<&(char, String)> =
            if choices.below(3) < 2 { &self.constructs } else { &self.calls }.iter().collect();
        format!("{}{}", self.grammar.prelude, self.fill(&choices.pick(&all).1, choices, DEPTH, false))
    }

    fn expression(&self, wanted: char, choices: &mut Choices<'_>, depth: usize, has_x: bool) -> String {
        // One hole in twenty gets the wrong type.
        let wanted = if wanted == 'a' || choices.below(20) == 19 {
            choices.pick(&['i', 'f', 's', 'b', 'l', 'a'])
        } else {
            wanted
        };
        let pool = match choices.below(if depth == 0 { 1 } else { 10 }) {
            0..5 => return self.leaf(wanted, choices, has_x),
            5..9 => &self.constructs,
            _ => &self.calls,
        };
        let fitting: Vec<&str> =
            pool.iter().filter(|(gives, _)| *gives == wanted).map(|(_, template)| &**template).collect();
        if fitting.is_empty() {
            self.leaf(wanted, choices, has_x)
        } else {
            self.fill(choices.pick(&fitting), choices, depth - 1, has_x)
        }
    }

    fn leaf(&self, wanted: char, choices: &mut Choices<'_>, has_x: bool) -> String {
        let template = match (wanted, choices.below(3)) {
            ('i', 0) if has_x => "@x",
            ('i', 2) => return self.literal('k', choices),
            ('i', _) => choices.pick(&["@i", "@j", "@i", "@j", "@small", "@user.age", "@oi", "@wide"]),
            ('f', 2) => return self.literal('n', choices),
            ('f', _) => choices.pick(&["@f", "@g", "@f", "@of"]),
            ('s', 2) => return self.literal('t', choices),
            ('s', _) => choices.pick(&["@s", "@t", "@s", "@os"]),
            ('b', 2) => choices.pick(&self.grammar.bools),
            ('b', _) => choices.pick(&["@b", "@b", "@ob"]),
            ('l', 2) => choices.pick(&["[]", "[1, 2, 3]"]),
            ('l', _) => "@xs",
            _ => choices.pick(&["@oi", "@os", "@ob", "@ss", "@boss"]),
        };
        template.replace('@', self.grammar.sigil)
    }

    fn literal(&self, hole: char, choices: &mut Choices<'_>) -> String {
        match hole {
            'd' => choices.below(10).to_string(),
            'k' => {
                format!("({})", choices.pick(&INTS[..INTS.len() - usize::from(!self.grammar.has_least_int)]))
            }
            'n' => choices.pick(&["0.0", "1.5", "(-0.0)", "(-2.5)", "9007199254740992.0"]).to_owned(),
            _ => format!("\"{}\"", choices.pick(TEXTS)),
        }
    }

    fn fill(&self, template: &str, choices: &mut Choices<'_>, depth: usize, has_x: bool) -> String {
        let template = template.replace('@', self.grammar.sigil);
        let mut pieces = template.split('$');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (hole, rest) = (piece.chars().next().unwrap_or(' '), piece.get(1..).unwrap_or_default());
            text += &match hole {
                'o' => choices.pick(self.grammar.operators).to_owned(),
                'c' => choices.pick(self.grammar.comparisons).to_owned(),
                'r' => choices.pick(&["==", "<", "==", "<=", ">", ">="]).to_owned(),
                'd' | 'k' | 'n' | 't' => self.literal(hole, choices),
                _ if hole.is_ascii_alphabetic() => {
                    self.expression(hole.to_ascii_lowercase(), choices, depth, has_x || hole.is_uppercase())
                }
                _ => format!("${hole}"),
            };
            text += rest;
        }
        text
    }
}

/// Repeats what stands in `«»` often enough for a ladder to be searched.
fn with_rungs(template: &str) -> String {
    template.split(['«', '»']).zip([1, 9, 1]).map(|(part, times)| part.repeat(times)).collect()
}

/// The calls of a library operation with operands that fit `form`, one for each kind of first operand.
fn call_templates(grammar: &Grammar, names: &[String], op: &Op, form: &Form) -> Vec<(char, String)> {
    let is_method = matches!(op.params.first(), Some(&("self" | "receiver")));
    let spellings = names
        .iter()
        .filter(|name| !is_method && (*name == op.name || name.ends_with(&format!(".{}", op.name))));
    let gives = match form.returns {
        Returns::Kinds(kinds) => {
            TYPES.iter().find(|(_, own)| kinds.without(NULL) == *own).map_or('a', |(letter, _)| *letter)
        }
        _ => 'a',
    };
    let arguments = op.params.iter().zip(form.takes).take_while(|(_, takes)| **takes != ABSENT).map(
        |(notation, &takes)| {
            let name = Param::parse(notation).name;
            let own = grammar
                .parameters
                .iter()
                .find(|(known, _)| *known == name)
                .map(|(_, hole)| (*hole).to_owned());
            let hole =
                own.unwrap_or_else(|| hole(grammar, if notation.ends_with('*') { ANY } else { takes }));
            if grammar.names_arguments { format!("{name}: {hole}") } else { hole }
        },
    );
    let arguments: Vec<String> = arguments.collect();
    let method = is_method.then(|| {
        let receiver = if op.params[0] == "self" { "$s" } else { &arguments[0] };
        format!("{receiver}.{}({})", op.name, arguments[1..].join(", "))
    });
    spellings
        .map(|name| format!("{name}({})", arguments.join(", ")))
        .chain(method)
        .map(|template| (gives, template))
        .collect()
}

fn hole(grammar: &Grammar, takes: Kinds) -> String {
    let plain: Vec<char> =
        TYPES.iter().filter(|(_, kinds)| takes.meets(*kinds)).map(|(letter, _)| *letter).collect();
    let mut others = grammar.operands.iter().chain(&[(PATTERN, "\"a(b)?\""), (MAP, "@user")]);
    match plain[..] {
        [only] => return format!("${only}"),
        ['i', 'f'] => "$f",
        [] => others.find(|(kinds, _)| takes.meets(*kinds)).map_or("$a", |(_, hole)| hole),
        _ => "$a",
    }
    .to_owned()
}
