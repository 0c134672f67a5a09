//! Keeps searches off the slow engines. The fast one gives way to those when a counted repetition gives it too many
//! states to remember, and when a Unicode word boundary meets text that is not ASCII.
//!
//! So such a pattern has two small twins for ASCII text, and other text is first searched for the literal pieces
//! that a match needs.

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use regex_automata::meta;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look, Repetition};

use super::Required;

/// A pattern of fewer states fits the fast engine's memory as it is.
const FEWEST_STATES: usize = 200;
/// A repetition that may vary by less keeps its count.
const WIDE_COUNT: u32 = 8;
const MOST_PIECES: usize = 1024;

#[derive(Clone, Debug)]
pub(super) struct Screen {
    twins: Option<Twins>,
    pieces: Option<Pieces>,
}

#[derive(Clone, Debug)]
struct Twins {
    /// Its wide counts have no upper bound, so it matches all that the pattern does.
    loose: meta::Regex,
    /// The least of those bounds. No text of this length can pass one.
    exact_up_to: usize,
    exact: meta::Regex,
}

#[derive(Clone, Debug)]
struct Pieces {
    automaton: AhoCorasick,
    needs: Needs,
}

/// A [`Required`] whose pieces are numbered.
#[derive(Clone, Debug)]
enum Needs {
    Piece(usize),
    All(Vec<Needs>),
    Any(Vec<Needs>),
}

impl Screen {
    /// `None` if the pattern needs none. `build` compiles a twin.
    pub fn of(hir: &Hir, states: usize, build: impl Fn(&Hir) -> Option<meta::Regex>) -> Option<Screen> {
        let exact_up_to = least_wide_count(hir).filter(|_| states >= FEWEST_STATES);
        if exact_up_to.is_none() && !hir.properties().look_set().contains_word_unicode() {
            return None;
        }
        let twins = exact_up_to.and_then(|count| {
            let loose = build(&for_ascii(hir, true))?;
            Some(Twins { loose, exact_up_to: count as usize, exact: build(&for_ascii(hir, false))? })
        });
        Some(Screen { twins, pieces: Pieces::of(Required::by(hir)) })
    }

    pub fn memory_usage(&self) -> usize {
        self.twins.as_ref().map_or(0, |twins| twins.loose.memory_usage() + twins.exact.memory_usage())
            + self.pieces.as_ref().map_or(0, |pieces| pieces.automaton.memory_usage())
    }

    /// Whether the pattern matches, if that is known without its own engine.
    pub fn verdict(&self, text: &str) -> Option<bool> {
        if !text.is_ascii() {
            return self.pieces.as_ref().is_some_and(|pieces| !pieces.may_be_in(text)).then_some(false);
        }
        let Twins { loose, exact_up_to, exact } = self.twins.as_ref()?;
        Some(loose.is_match(text) && (text.len() <= *exact_up_to || exact.is_match(text)))
    }
}

fn wide_count(run: &Repetition) -> Option<u32> {
    run.max.filter(|most| most - run.min >= WIDE_COUNT)
}

fn least_wide_count(hir: &Hir) -> Option<u32> {
    let own = if let HirKind::Repetition(run) = hir.kind() { wide_count(run) } else { None };
    hir.kind().subs().iter().filter_map(least_wide_count).chain(own).min()
}

/// What matches the same ASCII texts, or if `is_loose` those too that repeat a part more often than it may.
fn for_ascii(hir: &Hir, is_loose: bool) -> Hir {
    let all = |parts: &[Hir]| parts.iter().map(|part| for_ascii(part, is_loose)).collect();
    match hir.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let mut ascii = ClassUnicode::new([ClassUnicodeRange::new('\0', '\x7F')]);
            ascii.intersect(class);
            Hir::class(Class::Unicode(ascii))
        }
        HirKind::Look(look) => Hir::look(match look {
            Look::WordUnicode => Look::WordAscii,
            Look::WordUnicodeNegate => Look::WordAsciiNegate,
            Look::WordStartUnicode => Look::WordStartAscii,
            Look::WordEndUnicode => Look::WordEndAscii,
            Look::WordStartHalfUnicode => Look::WordStartHalfAscii,
            Look::WordEndHalfUnicode => Look::WordEndHalfAscii,
            other => *other,
        }),
        HirKind::Capture(group) => for_ascii(&group.sub, is_loose),
        HirKind::Repetition(run) => {
            let max = run.max.filter(|_| !is_loose || wide_count(run).is_none());
            Hir::repetition(Repetition { max, ..run.with(for_ascii(&run.sub, is_loose)) })
        }
        HirKind::Concat(parts) => Hir::concat(all(parts)),
        HirKind::Alternation(branches) => Hir::alternation(all(branches)),
        HirKind::Empty | HirKind::Literal(_) | HirKind::Class(Class::Bytes(_)) => hir.clone(),
    }
}

impl Pieces {
    fn of(required: Required) -> Option<Pieces> {
        let mut pieces = Vec::new();
        let needs = Needs::of(required, &mut pieces);
        let mut builder = AhoCorasick::builder();
        builder.kind(Some(AhoCorasickKind::ContiguousNFA)).ascii_case_insensitive(true);
        let automaton = (1..=MOST_PIECES).contains(&pieces.len()).then(|| builder.build(pieces).ok())??;
        Some(Pieces { automaton, needs })
    }

    fn may_be_in(&self, text: &str) -> bool {
        let mut found = [false; MOST_PIECES];
        for (count, hit) in self.automaton.find_overlapping_iter(text).enumerate() {
            // Pieces that overlap this much cost more to find than the pattern does.
            if count > text.len() {
                return true;
            }
            found[hit.pattern().as_usize()] = true;
        }
        self.needs.are_met(&found)
    }
}

impl Needs {
    fn of(required: Required, pieces: &mut Vec<Vec<u8>>) -> Needs {
        match required {
            Required::Piece(_, piece) => {
                pieces.push(piece);
                Needs::Piece(pieces.len() - 1)
            }
            Required::All(parts) => {
                Needs::All(parts.into_iter().map(|part| Needs::of(part, pieces)).collect())
            }
            Required::Any(parts) => {
                Needs::Any(parts.into_iter().map(|part| Needs::of(part, pieces)).collect())
            }
        }
    }

    fn are_met(&self, found: &[bool]) -> bool {
        crate::limits::with_stack(|| match self {
            Needs::Piece(piece) => found[*piece],
            Needs::All(parts) => parts.iter().all(|part| part.are_met(found)),
            Needs::Any(parts) => parts.iter().any(|part| part.are_met(found)),
        })
    }
}

#[cfg(test)]
mod tests {
    use regex_automata::meta::Regex;

    use super::Screen;
    use crate::runtime::{Anchor, Required};

    fn is_in(required: &Required, text: &[u8]) -> bool {
        match required {
            Required::Piece(Anchor::Start, piece) => text.starts_with(piece),
            Required::Piece(Anchor::End, piece) => text.ends_with(piece),
            Required::Piece(Anchor::Anywhere, piece) => text.windows(piece.len()).any(|part| part == piece),
            Required::All(parts) => parts.iter().all(|part| is_in(part, text)),
            Required::Any(parts) => parts.iter().any(|part| is_in(part, text)),
        }
    }

    #[test]
    fn twins_and_pieces_change_no_answer() {
        let parts = r"a ab K é (?i:k) (?i:É) [ab] [^a] \b \B ^ $ (?m:^) a? (ab|b|) (^a|b$) (a.|ké)+ \w . b*
            .{0,8} \w{1,9} (a|b){0,8} (a?b?){0,8} [^\x00-\x7F] |";
        let parts: Vec<&str> = parts.split_whitespace().collect();
        let mut random = fastrand::Rng::with_seed(1);
        let (mut settled, mut ruled_out) = (0, 0);
        for _ in 0..600 {
            let source: String =
                (0..random.usize(1..6)).map(|_| parts[random.usize(..parts.len())]).collect();
            let hir = regex_syntax::parse(&source).unwrap();
            let build = |hir: &_| Regex::builder().build_from_hir(hir).ok();
            let (plain, required) = (build(&hir).unwrap(), Required::by(&hir));
            let screen = Screen::of(&hir, usize::MAX, build);
            for _ in 0..60 {
                let letters = &['a', 'b', 'k', 'K', ' ', '\n', 'é', 'É', '\u{212A}'][..random.usize(2..=9)];
                let text: String =
                    (0..random.usize(..14)).map(|_| letters[random.usize(..letters.len())]).collect();
                let matches = plain.is_match(&text);
                let verdict = screen.as_ref().and_then(|screen| screen.verdict(&text));
                assert!(verdict.is_none_or(|verdict| verdict == matches), "{source} on {text:?}");
                let has_pieces = is_in(&required, text.to_ascii_lowercase().as_bytes());
                assert!(has_pieces || !matches, "{source} on {text:?}: {required:?}");
                settled += usize::from(verdict.is_some());
                ruled_out += usize::from(!has_pieces);
            }
        }
        assert!(settled > 3000 && ruled_out > 3000, "{settled} and {ruled_out}");
    }
}
