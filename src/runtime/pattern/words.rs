//! Rewrites a long alternation as a tree of shared prefixes, so that a search follows a few branches at
//! each character, and not every word of the list. The engine does so itself only for plain literals.
//!
//! The first branch that matches must still win, so a branch moves only past those that cannot start
//! with the same character.

use std::collections::BTreeMap;

use regex_syntax::hir::{Capture, Class, Hir, HirKind, Repetition};
use smallvec::{SmallVec, smallvec};

const FEWEST_BRANCHES: usize = 64;
/// The engine's compiler recurses, so the tree forks no more often than this on any path.
const DEEPEST: usize = 16;

/// `source` is the text of `hir`.
pub(super) fn share_prefixes(hir: Hir, source: &str) -> Hir {
    if source.matches('|').count() + 1 < FEWEST_BRANCHES { hir } else { rewrite(hir) }
}

fn rewrite(hir: Hir) -> Hir {
    if let HirKind::Alternation(branches) = hir.kind()
        && branches.len() >= FEWEST_BRANCHES
        && !branches.iter().all(|branch| matches!(branch.kind(), HirKind::Literal(_)))
    {
        let branches: Vec<Vec<Piece<'_>>> = branches.iter().map(pieces).collect();
        return tree(branches.iter().map(Vec::as_slice).collect(), 0);
    }
    if hir.kind().subs().is_empty() {
        return hir;
    }
    let rewrite_all = |parts: Vec<Hir>| parts.into_iter().map(rewrite).collect();
    match hir.into_kind() {
        HirKind::Capture(group) => Hir::capture(Capture { sub: rewrite(*group.sub).into(), ..group }),
        HirKind::Repetition(run) => Hir::repetition(Repetition { sub: rewrite(*run.sub).into(), ..run }),
        HirKind::Concat(parts) => Hir::concat(rewrite_all(parts)),
        HirKind::Alternation(branches) => Hir::alternation(rewrite_all(branches)),
        HirKind::Empty | HirKind::Literal(_) | HirKind::Class(_) | HirKind::Look(_) => {
            unreachable!("these have no parts")
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Piece<'h> {
    Character(char),
    Other(&'h Hir),
}

type Branch<'b, 'h> = &'b [Piece<'h>];

impl Piece<'_> {
    /// The characters that may come next where it matches. `None` unless it matches in one way only,
    /// without which branches cannot share it.
    fn ranges(self) -> Option<SmallVec<[(char, char); 3]>> {
        Some(match self {
            Piece::Character(character) => smallvec![(character, character)],
            Piece::Other(part) => match part.kind() {
                HirKind::Class(Class::Unicode(class)) => {
                    class.iter().map(|range| (range.start(), range.end())).collect()
                }
                HirKind::Class(Class::Bytes(class)) => {
                    class.iter().map(|range| (range.start().into(), range.end().into())).collect()
                }
                HirKind::Look(_) => smallvec![('\0', char::MAX)],
                _ => return None,
            },
        })
    }

    fn to_hir(self) -> Hir {
        match self {
            Piece::Character(character) => Hir::literal(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Piece::Other(part) => part.clone(),
        }
    }
}

fn pieces(branch: &Hir) -> Vec<Piece<'_>> {
    let parts =
        if let HirKind::Concat(parts) = branch.kind() { &parts[..] } else { std::slice::from_ref(branch) };
    let mut pieces = Vec::new();
    for part in parts {
        match part.kind() {
            HirKind::Literal(literal) if let Ok(text) = str::from_utf8(&literal.0) => {
                pieces.extend(text.chars().map(Piece::Character));
            }
            _ => pieces.push(Piece::Other(part)),
        }
    }
    pieces
}

fn sequence(branch: Branch<'_, '_>) -> Hir {
    Hir::concat(branch.iter().map(|piece| piece.to_hir()).collect())
}

fn tree(branches: Vec<Branch<'_, '_>>, depth: usize) -> Hir {
    if depth == DEEPEST {
        return Hir::alternation(branches.into_iter().map(sequence).collect());
    }
    let subtree = |family: Vec<Branch<'_, '_>>| {
        let [first, others @ ..] = &family[..] else { return Hir::fail() };
        if others.is_empty() {
            return sequence(first);
        }
        let is_shared = |&(at, piece): &(usize, &Piece<'_>)| {
            piece.ranges().is_some() && others.iter().all(|other| other.get(at) == Some(piece))
        };
        let shared = first.iter().enumerate().take_while(is_shared).count();
        let rests = family.iter().map(|branch| &branch[shared..]).collect();
        Hir::concat(vec![sequence(&first[..shared]), tree(rests, depth + 1)])
    };
    Hir::alternation(families(branches).into_iter().map(subtree).collect())
}

/// Gathers the branches that start with the same piece, as far as their order allows.
fn families<'b, 'h>(branches: Vec<Branch<'b, 'h>>) -> Vec<Vec<Branch<'b, 'h>>> {
    let mut families: Vec<Vec<Branch<'b, 'h>>> = Vec::new();
    // The first characters of the families that can still be joined: each range's end and family, by its start.
    let mut open: BTreeMap<char, (char, usize)> = BTreeMap::new();
    for branch in branches {
        let ranges = branch.first().and_then(|piece| piece.ranges());
        let rival = ranges.iter().flatten().find_map(|&(start, end)| {
            let (_, &(last, family)) = open.range(..=end).next_back()?;
            (last >= start).then_some(family)
        });
        if let Some(family) = rival.filter(|&family| families[family][0].first() == branch.first()) {
            families[family].push(branch);
            continue;
        }
        if rival.is_some() || ranges.is_none() {
            open.clear();
        }
        open.extend(ranges.into_iter().flatten().map(|(start, end)| (start, (end, families.len()))));
        families.push(vec![branch]);
    }
    families
}

#[cfg(test)]
mod tests {
    use regex_automata::meta::Regex;

    #[test]
    fn shared_prefixes_change_no_match_and_no_group() {
        let parts = [
            "a",
            "b",
            "c",
            "é",
            "a",
            "b",
            "[ab]",
            "(?i:a)",
            "(?-u:[bc])",
            r"\b",
            "$",
            "a?",
            "(b)",
            "c+?",
            ".",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..150 {
            let parts = &parts[..random.usize(7..=parts.len())];
            let shortest = random.usize(..4);
            let branch =
                |_| (0..random.usize(shortest..6)).map(|_| parts[random.usize(..parts.len())]).collect();
            let source = format!("({})c?", (0..80).map(branch).collect::<Vec<String>>().join("|"));
            let plain = regex_syntax::parse(&source).unwrap();
            let shared = super::share_prefixes(plain.clone(), &source);
            assert_ne!(plain, shared);
            let engines = [plain, shared].map(|hir| Regex::builder().build_from_hir(&hir).unwrap());
            for _ in 0..20 {
                let text: String =
                    (0..8).map(|_| random.choice(['a', 'b', 'c', 'A', 'é', ' ']).unwrap()).collect();
                let [expected, found] = engines.each_ref().map(|engine| {
                    engine.captures_iter(&text).map(|groups| groups.iter().collect()).collect::<Vec<Vec<_>>>()
                });
                assert_eq!(expected, found, "{source} on {text}");
            }
        }
    }
}
