//! Draws the steps of a trace under the lines of its source.

use std::ops::Range;

use crate::{Step, StepOutcome, Trace};

/// Under a longer line, marks would be too far apart to read; its steps are listed instead.
const WIDEST_LINE: usize = 160;
const LONGEST_VALUE: usize = 80;

impl Trace {
    /// The source, with each step marked under its line beside what it gave.
    pub fn draw(&self) -> String {
        let mut lines: Vec<(Range<usize>, Vec<&Step>)> = Vec::new();
        for line in self.source.split('\n') {
            let start = lines.last().map_or(0, |(range, _)| range.end + 1);
            lines.push((start..start + line.len(), Vec::new()));
        }
        for step in &self.steps {
            let line = lines.partition_point(|(range, _)| range.end < step.span.end);
            lines.get_mut(line).into_iter().for_each(|(_, steps)| steps.push(step));
        }
        let columns = |range: Range<usize>| self.source[range].chars().count();
        let mut drawing = String::new();
        for (line, steps) in lines {
            let is_wide = columns(line.clone()) > WIDEST_LINE;
            drawing +=
                &format!("{}\n", shortened(&self.source[line.clone()], WIDEST_LINE).replace('\t', " "));
            for step in steps {
                // A step that began on an earlier line is marked from the margin.
                let start = step.span.start.max(line.start);
                let mark = match step.outcome {
                    _ if is_wide => {
                        format!("  {} =>", shortened(&self.source[start..step.span.end], LONGEST_VALUE))
                    }
                    StepOutcome::Skipped => {
                        " ".repeat(columns(line.start..start)) + &".".repeat(columns(start..step.span.end))
                    }
                    _ => " ".repeat(columns(line.start..start)) + &"^".repeat(columns(start..step.span.end)),
                };
                drawing += &format!("{mark} {}\n", label(step));
            }
        }
        drawing
    }
}

fn label(step: &Step) -> String {
    let outcome = match &step.outcome {
        StepOutcome::Value(value) => shortened(&value.to_string(), LONGEST_VALUE),
        StepOutcome::Skipped => "skipped".to_owned(),
        _ => "failed".to_owned(),
    };
    if step.runs > 1 { format!("{outcome} (last of {} runs)", step.runs) } else { outcome }
}

fn shortened(text: &str, longest: usize) -> String {
    text.char_indices()
        .nth(longest)
        .map_or_else(|| text.to_owned(), |(cut, _)| format!("{}...", &text[..cut]))
}
