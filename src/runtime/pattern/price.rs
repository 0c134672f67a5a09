//! Estimates, in bytes, what the stages of compiling and running a pattern take.

use std::convert::Infallible;

use regex_syntax::ast::{self, Ast, ClassPerlKind, ClassSetItem, Flag};
use regex_syntax::hir::{Class, Hir, HirKind};

pub(super) fn of_parsing(pattern: &str) -> usize {
    pattern.len().saturating_mul(48)
}

/// What it takes to turn a syntax tree's classes and letters into ranges of characters.
pub(super) struct Expansion {
    /// A Unicode class is hundreds of ranges, and ignoring case visits every character in it.
    pub classes: usize,
    /// Where case is ignored, each letter becomes a class.
    pub letters: usize,
}

pub(super) fn of_expanding(tree: &Ast) -> Expansion {
    let Ok(expansion) = ast::visit(tree, Census::default());
    expansion
}

#[derive(Default)]
struct Census {
    ignores_case: bool,
    letters: usize,
    large_classes: usize,
    /// The characters that ignoring case would visit.
    members: usize,
}

impl Census {
    fn add_members(&mut self, count: usize) {
        self.members = self.members.saturating_add(count);
    }
}

const ALL_CHARACTERS: usize = 1 << 20;

impl ast::Visitor for Census {
    type Output = Expansion;
    type Err = Infallible;

    fn visit_pre(&mut self, node: &Ast) -> Result<(), Infallible> {
        let ignores_case = |flags: &ast::Flags| flags.flag_state(Flag::CaseInsensitive) == Some(true);
        match node {
            Ast::Flags(set) => self.ignores_case |= ignores_case(&set.flags),
            Ast::Group(group) => self.ignores_case |= group.flags().is_some_and(ignores_case),
            Ast::Literal(_) => self.letters += 1,
            Ast::ClassPerl(class) => self.large_classes += usize::from(class.kind == ClassPerlKind::Word),
            Ast::ClassUnicode(_) => {
                self.large_classes += 1;
                self.add_members(ALL_CHARACTERS);
            }
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        match item {
            ClassSetItem::Range(range) => self.add_members(range.end.c as usize - range.start.c as usize),
            ClassSetItem::Perl(class) if class.kind != ClassPerlKind::Word && !class.negated => {}
            ClassSetItem::Perl(_) | ClassSetItem::Unicode(_) => {
                self.large_classes += 1;
                self.add_members(ALL_CHARACTERS);
            }
            ClassSetItem::Ascii(class) if class.negated => self.add_members(ALL_CHARACTERS),
            ClassSetItem::Bracketed(class) if class.negated => self.add_members(ALL_CHARACTERS),
            _ => {}
        }
        Ok(())
    }

    fn finish(self) -> Result<Expansion, Infallible> {
        let ranges = self.large_classes.saturating_mul(8 << 10);
        Ok(if self.ignores_case {
            Expansion {
                classes: ranges.saturating_add(self.members / 4),
                letters: self.letters.saturating_mul(256),
            }
        } else {
            Expansion { classes: ranges, letters: 0 }
        })
    }
}

/// About how many states the automaton has.
pub(super) fn states(hir: &Hir) -> usize {
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Class(Class::Unicode(class)) if !class.is_ascii() => 4 + class.ranges().len() / 2,
        HirKind::Empty | HirKind::Look(_) | HirKind::Class(_) => 1,
        HirKind::Capture(group) => states(&group.sub).saturating_add(2),
        HirKind::Repetition(run) => {
            states(&run.sub).saturating_add(1).saturating_mul(run.max.unwrap_or(run.min).max(1) as usize)
        }
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(states).fold(1, usize::saturating_add)
        }
    }
}

/// A search may hold both ends of every group for every state, twice over.
pub(super) fn of_tracking_groups(states: usize, groups: usize) -> usize {
    states.saturating_mul(groups).saturating_mul(4 * size_of::<usize>())
}

/// The room in which searches remember their steps. In too little, a large pattern gets a far slower engine.
pub(super) fn search_cache(states: usize) -> usize {
    states.saturating_mul(256).clamp(2 << 20, 32 << 20)
}
