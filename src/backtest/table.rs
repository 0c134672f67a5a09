//! Draws a report as a table with bars. Names and messages are shown as text, whatever characters they have.

use std::fmt::{self, Write};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Counts, ExampleError, Report};
use crate::draw::{counted, grouped};

const LONGEST_BAR: u128 = 20;
/// In columns of a terminal.
const WIDEST_NAME: usize = 48;
const WIDEST_MESSAGE: usize = 200;

/// A line of the table.
struct Line {
    name: String,
    /// Each under its heading.
    cells: Vec<(&'static str, String)>,
    ending: String,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let most = self.rules.iter().map(|rule| rule.hits).max().unwrap_or(0);
        let whole = self.line(&self.set, String::new());
        let headings = whole.cells.iter().map(|&(heading, _)| (heading, heading.to_owned())).collect();
        let mut lines = vec![Line { name: "rule".to_owned(), cells: headings, ending: String::new() }];
        lines.extend(self.rules.iter().map(|rule| self.line(rule, bar(rule, most))));
        for rule in self.against.iter().flat_map(|against| &against.removed) {
            let cell = |&(heading, _): &(&'static str, String)| {
                (heading, if heading == "lost" { grouped(rule.lost) } else { String::new() })
            };
            let cells = whole.cells.iter().map(cell).collect();
            lines.push(Line { name: shown(&rule.name, WIDEST_NAME), cells, ending: "removed".to_owned() });
        }
        lines.push(whole);
        draw(&lines, f)?;
        self.write_summary(f)?;
        self.write_errors(f)
    }
}

impl Report {
    fn line(&self, counts: &Counts, ending: String) -> Line {
        let mut cells = vec![
            ("hits", grouped(counts.hits)),
            ("unique", grouped(counts.unique_hits)),
            ("errors", grouped(counts.errors)),
        ];
        if self.label.is_some() {
            cells.extend([
                ("precision", percent(counts.precision())),
                ("recall", percent(self.recall(counts))),
            ]);
        }
        if self.against.is_some() {
            let number = |count: Option<u64>| count.map(grouped).unwrap_or_default();
            cells.extend([("gained", number(counts.gained)), ("lost", number(counts.lost))]);
        }
        Line { name: shown(&counts.name, WIDEST_NAME), cells, ending }
    }

    fn write_summary(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{}", counted(self.records, "record"))?;
        if let Some(label) = &self.label {
            let source = shown(&label.source, WIDEST_NAME);
            write!(f, "; `{source}` holds for {} (█ true hits, ░ others)", grouped(label.hits))?;
        }
        if let Some(against) = &self.against {
            write!(f, "; the verdict changed for {}", grouped(against.changed))?;
        }
        Ok(())
    }

    fn write_errors(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tell = |who: &str, errors: u64, example: &Option<ExampleError>| {
            write!(f, "\n{who} failed on {}", counted(errors, "record"))?;
            example.iter().try_for_each(|ExampleError { kind, message }| {
                write!(f, ", as in: {} error: {}", shown(kind, WIDEST_NAME), shown(message, WIDEST_MESSAGE))
            })
        };
        for rule in self.rules.iter().filter(|rule| rule.errors > 0) {
            tell(&format!("rule `{}`", shown(&rule.name, WIDEST_NAME)), rule.errors, &rule.example_error)?;
        }
        if let Some(label) = self.label.as_ref().filter(|label| label.errors > 0) {
            tell("the label", label.errors, &label.example_error)?;
        }
        if let Some(against) = self.against.as_ref().filter(|against| against.errors > 0) {
            tell("some old rule", against.errors, &None)?;
        }
        Ok(())
    }
}

/// The first line has the headings, and the last is set apart.
fn draw(lines: &[Line], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let name_width = lines.iter().map(|line| line.name.width()).max().unwrap_or(0);
    let width = |column: usize| lines.iter().map(|line| line.cells[column].1.len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..lines[0].cells.len()).map(width).collect();
    for (position, Line { name, cells, ending }) in lines.iter().enumerate() {
        if position == lines.len() - 1 {
            writeln!(f, "{}", "─".repeat(widths.iter().fold(name_width, |total, width| total + 2 + width)))?;
        }
        let mut text = format!("{name}{}", " ".repeat(name_width - name.width()));
        cells.iter().zip(&widths).try_for_each(|((_, cell), width)| write!(text, "  {cell:>width$}"))?;
        writeln!(f, "{}", format!("{text}  {ending}").trim_end())?;
    }
    Ok(())
}

/// With a label, the true hits are the solid part.
fn bar(rule: &Counts, most: u64) -> String {
    if rule.hits == 0 {
        return "never fired".to_owned();
    }
    let (hits, true_hits) =
        (u128::from(rule.hits), u128::from(rule.true_hits.unwrap_or(rule.hits).min(rule.hits)));
    let length = (hits * LONGEST_BAR).div_ceil(most.into());
    let solid = (2 * true_hits * length + hits) / (2 * hits);
    "█".repeat(solid as usize) + &"░".repeat((length - solid) as usize)
}

/// `text` on one line and at most `widest` columns wide, with escapes for what would steer a terminal. A long one loses
/// its middle, since names often differ only at their ends.
fn shown(text: &str, widest: usize) -> String {
    let steers = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let mut plain = String::new();
    text.chars().for_each(|c| if steers(c) { plain.extend(c.escape_default()) } else { plain.push(c) });
    if plain.width() <= widest {
        return plain;
    }
    let fitting = |characters: &mut dyn Iterator<Item = char>| {
        let mut width = 0;
        let fits = |c: &char| {
            width += c.width().unwrap_or(0);
            width <= (widest - 1) / 2
        };
        characters.take_while(fits).map(char::len_utf8).sum::<usize>()
    };
    let (head, tail) = (fitting(&mut plain.chars()), fitting(&mut plain.chars().rev()));
    format!("{}…{}", &plain[..head], &plain[(plain.len() - tail).max(head)..])
}

/// Only none and all are shown as 0.0% and 100.0%.
fn percent(share: Option<f64>) -> String {
    match share {
        None => "-".to_owned(),
        Some(share) if 0.0 < share && share < 0.0005 => "<0.1%".to_owned(),
        Some(share) if (0.9995..1.0).contains(&share) => ">99.9%".to_owned(),
        Some(share) => format!("{:.1}%", share * 100.0),
    }
}
