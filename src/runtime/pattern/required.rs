//! Finds the literal text that every match of a pattern needs, as an and-or of pieces.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

/// Where in a text a piece must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Anchor {
    Start,
    End,
    Anywhere,
}

/// What a text must hold. The case of ASCII letters does not count.
#[derive(Debug, PartialEq)]
pub(crate) enum Required {
    /// In lower case, and never empty.
    Piece(Anchor, Vec<u8>),
    All(Vec<Required>),
    Any(Vec<Required>),
}

const NOTHING: Required = Required::All(Vec::new());

/// In a spelling, these stand for the ends of the text. UTF-8 has neither.
const START: u8 = 0xFE;
const END: u8 = 0xFF;

/// Choices that follow each other are multiplied out up to this many spellings.
const MOST_SPELLINGS: usize = 16;
/// A class of more characters says nothing.
const LARGEST_CLASS: usize = 4;
/// A shorter piece is in too many texts to be worth finding, if there is a better one.
const TELLING_LENGTH: usize = 3;

enum Summary {
    /// All the texts that a part can match.
    Spellings(Vec<Vec<u8>>),
    Needs(Required),
}

impl Required {
    pub(super) fn by(hir: &Hir) -> Required {
        summary(hir).required()
    }

    pub(super) fn is_nothing(&self) -> bool {
        *self == NOTHING
    }

    /// About how many bytes a text is sure to have in common with it.
    fn strength(&self) -> usize {
        match self {
            Required::Piece(Anchor::Anywhere, piece) => piece.len(),
            Required::Piece(_, piece) => piece.len() + 2,
            Required::All(parts) => parts.iter().map(Required::strength).max().unwrap_or(0),
            Required::Any(parts) => parts.iter().map(Required::strength).min().unwrap_or(usize::MAX),
        }
    }

    fn piece(spelling: &[u8]) -> Required {
        let anchor = match spelling {
            [START, ..] => Anchor::Start,
            [.., END] => Anchor::End,
            _ => Anchor::Anywhere,
        };
        let piece: Vec<u8> = spelling.iter().copied().filter(|byte| ![START, END].contains(byte)).collect();
        if piece.is_empty() { NOTHING } else { Required::Piece(anchor, piece) }
    }

    fn all(mut parts: Vec<Required>) -> Required {
        let best = parts.iter().map(Required::strength).max().unwrap_or(0);
        parts.retain(|part| part.strength() >= best.clamp(1, TELLING_LENGTH));
        if parts.len() == 1 { parts.remove(0) } else { Required::All(parts) }
    }

    fn any(mut parts: Vec<Required>) -> Required {
        match &parts[..] {
            _ if parts.iter().any(Required::is_nothing) => NOTHING,
            [_] => parts.remove(0),
            _ => Required::Any(parts),
        }
    }
}

impl Summary {
    fn required(self) -> Required {
        match self {
            Summary::Needs(required) => required,
            Summary::Spellings(mut spellings) => {
                spellings.sort_unstable();
                // Where a longer spelling is, so is one that it starts with.
                spellings.dedup_by(|longer, shorter| longer.starts_with(shorter));
                Required::any(spellings.iter().map(|spelling| Required::piece(spelling)).collect())
            }
        }
    }
}

fn summary(hir: &Hir) -> Summary {
    let only = |spelling: &[u8]| Summary::Spellings(vec![spelling.to_ascii_lowercase()]);
    match hir.kind() {
        HirKind::Look(Look::Start) => only(&[START]),
        HirKind::Look(Look::End) => only(&[END]),
        HirKind::Empty | HirKind::Look(_) => only(&[]),
        HirKind::Literal(literal) => only(&literal.0),
        HirKind::Class(class) => members(class).map_or(Summary::Needs(NOTHING), Summary::Spellings),
        HirKind::Capture(group) => summary(&group.sub),
        HirKind::Repetition(run) if run.min > 0 => Summary::Needs(Required::by(&run.sub)),
        HirKind::Repetition(run) if run.max == Some(1) => choice([summary(&run.sub), only(&[])].into()),
        HirKind::Repetition(_) => Summary::Needs(NOTHING),
        HirKind::Alternation(branches) => choice(branches.iter().map(summary).collect()),
        HirKind::Concat(parts) => sequence(parts),
    }
}

fn members(class: &Class) -> Option<Vec<Vec<u8>>> {
    let most = 2 * LARGEST_CLASS;
    let mut members: Vec<Vec<u8>> = match class {
        Class::Unicode(class) => {
            let characters = class.iter().flat_map(|range| range.start()..=range.end());
            characters.take(most + 1).map(|character| character.to_string().into_bytes()).collect()
        }
        Class::Bytes(class) => {
            let bytes = class.iter().flat_map(|range| range.start()..=range.end());
            bytes.take(most + 1).map(|byte| vec![byte]).collect()
        }
    };
    members.iter_mut().for_each(|member| member.make_ascii_lowercase());
    members.sort_unstable();
    members.dedup();
    // Lowering at most halves them, so a class that was cut short is still too large.
    (members.len() <= LARGEST_CLASS).then_some(members)
}

fn choice(branches: Vec<Summary>) -> Summary {
    if branches.iter().any(|branch| matches!(branch, Summary::Needs(_))) {
        return Summary::Needs(Required::any(branches.into_iter().map(Summary::required).collect()));
    }
    let spellings = |branch| if let Summary::Spellings(spellings) = branch { spellings } else { Vec::new() };
    Summary::Spellings(branches.into_iter().flat_map(spellings).collect())
}

fn sequence(parts: &[Hir]) -> Summary {
    let mut needs = Vec::new();
    let mut run = vec![Vec::new()];
    for part in parts {
        match summary(part) {
            Summary::Spellings(next) if next.len() == 1 && run.len() <= 4 * MOST_SPELLINGS => {
                run.iter_mut().for_each(|spelling| spelling.extend(&next[0]));
            }
            Summary::Spellings(next) if run.len() * next.len() <= MOST_SPELLINGS => {
                run = run
                    .iter()
                    .flat_map(|first| next.iter().map(|last| [&first[..], last].concat()))
                    .collect();
            }
            Summary::Spellings(next) => {
                needs.push(Summary::Spellings(std::mem::replace(&mut run, next)).required());
            }
            Summary::Needs(required) => {
                let ended = Summary::Spellings(std::mem::replace(&mut run, vec![Vec::new()]));
                needs.extend([ended.required(), required]);
            }
        }
    }
    if needs.is_empty() {
        return Summary::Spellings(run);
    }
    needs.push(Summary::Spellings(run).required());
    Summary::Needs(Required::all(needs))
}
