//! Answers a call that has one unknown operand by keys on that operand, for each kind that it may have.

use std::sync::Arc;

use smallvec::SmallVec;

use super::calls::Call;
use super::key::{Exact, KEYED, ValueSet, kinds_of};
use super::logic::{ALWAYS, NO_EVENT, When};
use super::walk::{Cases, Symbolic, Walk};
use super::{Interval, Key, Obstacle, Source, Term, fingerprint, position};
use crate::runtime::net::{self, Block};
use crate::runtime::{Anchor, Cond, Form, Missing, Op, Prim, Required, Val};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// A longer list is one key, rather than a key for each item.
const LONGEST_SPELLED: usize = 16;

/// What the event must meet for a test to be false, and to be true.
type Sides = [When; 2];

/// The argument that is the `nth` operand of the form's primitive.
pub(super) fn argument(form: &Form, nth: usize) -> usize {
    form.order.get(nth).copied().unwrap_or(nth)
}

/// Whether values of these kinds can be equal, in which case their fingerprints are. `None` if
/// comparing them may fail, or follows other rules.
fn may_equal(equal: &Op, value: Kind, item: Kind) -> Option<bool> {
    let form = equal.form_for(&[value, item])?;
    let holds = match form.prim? {
        Prim::Compare(Cond::Eq) => return (KEYED.has(value) && KEYED.has(item)).then_some(true),
        Prim::Bool(holds) => holds,
        Prim::Is(kinds) => kinds.has([value, item][argument(form, 0)]),
        Prim::Null => false,
        _ => return None,
    };
    (!holds || [value, item] == [Kind::Null; 2]).then_some(holds)
}

/// Those of `values` that can be compared with all of `items` by fingerprint.
pub(super) fn comparable(equal: &Op, values: Kinds, items: Kinds) -> Kinds {
    let is_plain = |&value: &Kind| items.iter().all(|item| may_equal(equal, value, item).is_some());
    values.iter().filter(is_plain).collect()
}

impl<'a> Walk<'a, '_> {
    /// `at` is the operand that is no constant.
    pub fn keyed(&mut self, mut call: Call<'a>, at: usize, result: &mut Cases<'a>) {
        let subject = call.args[at].clone();
        let mut left = subject.kinds();
        // The kinds that no primitive answers, and those on which the call fails.
        let (mut others, mut refused) = (NEVER, NEVER);
        let mut has_keys = false;
        let mut compared = None;
        for form in call.op.forms {
            let fits =
                |(nth, (arg, takes)): (usize, (&Symbolic<'a>, &Kinds))| nth == at || takes.meets(arg.kinds());
            let kinds = left.and(form.takes[at]);
            if kinds.is_empty() || !call.args.iter().zip(form.takes).enumerate().all(fits) {
                continue;
            }
            left = left.without(kinds);
            call.args[at] = match &subject {
                Symbolic::Term(term, _) => Symbolic::Term(term.clone(), kinds),
                Symbolic::Unknown(_) => Symbolic::Unknown(kinds),
                other => other.clone(),
            };
            if self.by_kind(&call, form, at, result) {
                continue;
            }
            match self.by_key(&call, form, at, &mut compared, result) {
                Some(answered) => {
                    has_keys = true;
                    refused = refused.or(kinds.without(answered));
                }
                None => others = others.or(kinds),
            }
        }
        // A test that has keys for some kinds is not meant for the others.
        if has_keys {
            refused = refused.or(std::mem::replace(&mut others, NEVER));
        }
        let is_refused = self.has_kind(&subject, refused.or(left));
        let is_refused = self.logic.rarely(is_refused);
        let is_refused = self.logic.and(call.when, is_refused);
        self.doubt(is_refused, Obstacle::Failure);
        if !others.is_empty() {
            call.args[at] = match subject {
                Symbolic::Term(term, _) => Symbolic::Term(term, others),
                _ => Symbolic::Unknown(others),
            };
            self.computed(&call, result);
        }
    }

    /// Adds the cases of a form that needs no more than the operand's kind or truth. Says whether it is one.
    fn by_kind(&mut self, call: &Call<'a>, form: &Form, at: usize, result: &mut Cases<'a>) -> bool {
        let subject = &call.args[at];
        let is_subject = argument(form, 0) == at;
        let mut give = |this: &mut Self, kinds: Kinds, value: Symbolic<'a>| {
            let has_kind = this.has_kind(subject, kinds);
            this.add(result, [call.when, has_kind], value);
        };
        let all = subject.kinds();
        match form.prim {
            Some(Prim::Null) => give(self, all, Symbolic::Constant(Val::NULL)),
            Some(Prim::Bool(value)) => give(self, all, Symbolic::Constant(Val::bool(value))),
            Some(Prim::Operand) if is_subject => self.add(result, [call.when, ALWAYS], subject.clone()),
            Some(Prim::Operand) => give(self, all, call.args[argument(form, 0)].clone()),
            Some(Prim::Is(kinds)) if is_subject => {
                give(self, all.and(kinds), Symbolic::Constant(Val::bool(true)));
                give(self, all.without(kinds), Symbolic::Constant(Val::bool(false)));
            }
            Some(Prim::Is(kinds)) => {
                give(
                    self,
                    all,
                    Symbolic::Constant(Val::bool(call.args[argument(form, 0)].kinds().meets(kinds))),
                );
            }
            Some(prim @ (Prim::Truthy | Prim::Falsy)) if is_subject => {
                for truth in [false, true] {
                    let has_truth = self.has_truth(subject, truth);
                    let value = Val::bool(truth == matches!(prim, Prim::Truthy));
                    self.add(result, [call.when, has_truth], Symbolic::Constant(value));
                }
            }
            Some(Prim::And | Prim::Or) if all.within(BOOL.or(NULL)) => {
                for (value, is_it) in self.few_values(subject, all) {
                    let args: SmallVec<[Val<'a>; 2]> =
                        call.args.iter().map(|arg| arg.constant().unwrap_or(value)).collect();
                    let when = self.logic.and(call.when, is_it);
                    let given = args.iter().copied().map(Symbolic::Constant).collect();
                    self.fold(&Call { op: call.op, args: given, when }, &args, result);
                }
            }
            _ => return false,
        }
        true
    }

    /// Adds the cases of a form that keys answer, and gives the kinds for which they do. `compared` has the sides
    /// of the call's last comparison, which serve for ints and floats alike.
    fn by_key(
        &mut self,
        call: &Call<'a>,
        form: &Form,
        at: usize,
        compared: &mut Option<(Cond, Sides)>,
        result: &mut Cases<'a>,
    ) -> Option<Kinds> {
        let Symbolic::Term(term, kinds) = &call.args[at] else { return None };
        let is_first = argument(form, 0) == at;
        let constant = call.args.get(argument(form, usize::from(is_first)))?.constant()?;
        let mut answered = *kinds;
        let [no, yes] = match form.prim.filter(|_| is_first || argument(form, 1) == at)? {
            Prim::Field(missing) if is_first && *kinds == MAP => {
                return self.member(call, term, constant.as_text()?, missing, result).map(|()| MAP);
            }
            Prim::HasKey if is_first && *kinds == MAP => {
                let member = self.terms.make(Source::Member(term.clone(), constant.as_text()?.into()))?;
                // The same operator may search lists, whose members are not worth looking for.
                let is_map = self.logic.has_kind(term, MAP);
                let has = self.logic.test(&member, Key::Kinds(ANY));
                [self.logic.has_kind(&member, ABSENT), self.logic.and(is_map, has)]
            }
            Prim::Compare(cond) => {
                let cond = if is_first { cond } else { cond.mirrored() };
                let sides = compared.filter(|(known, _)| *known == cond).map(|(_, sides)| sides);
                compared.insert((cond, sides.or_else(|| self.comparison(term, cond, constant))?)).1
            }
            prim @ (Prim::StartsWith | Prim::EndsWith | Prim::Contains) if is_first => {
                let anchor = match prim {
                    Prim::StartsWith => Anchor::Start,
                    Prim::EndsWith => Anchor::End,
                    _ => Anchor::Anywhere,
                };
                let piece = constant.as_text().filter(|piece| !piece.is_empty())?.to_ascii_lowercase();
                [
                    self.own_truth(call, false),
                    self.logic.test(term, Key::Piece(anchor, piece.as_bytes().into())),
                ]
            }
            Prim::Matches if is_first => {
                self.is_costly = true;
                let required = constant.as_pattern()?.required();
                let has_pieces = required.map_or(ALWAYS, |required| self.has_pieces(term, &required));
                let yes = if has_pieces == ALWAYS { self.own_truth(call, true) } else { has_pieces };
                [self.own_truth(call, false), yes]
            }
            Prim::InNetwork if is_first => {
                let yes = self.in_network(call, term, Block::parse(constant.as_text()?).ok()?)?;
                [self.own_truth(call, false), yes]
            }
            Prim::In(equal) if is_first => {
                let (sides, items) = self.among(term, equal, constant)?;
                answered = comparable(equal, *kinds, items);
                sides
            }
            Prim::In(equal) => [self.own_truth(call, false), self.holds_item(call, term, equal, constant)?],
            _ => return None,
        };
        self.add(result, [call.when, no], Symbolic::Constant(Val::bool(false)));
        self.add(result, [call.when, yes], Symbolic::Constant(Val::bool(true)));
        Some(answered)
    }

    /// Asks the test itself, which pays where many rules have it.
    fn own_truth(&mut self, call: &Call<'a>, truth: bool) -> When {
        self.term_of(call).map_or(ALWAYS, |term| self.logic.test(&term, Key::Truth(truth)))
    }

    fn member(
        &mut self,
        call: &Call<'a>,
        map: &Term,
        name: &str,
        missing: Missing,
        result: &mut Cases<'a>,
    ) -> Option<()> {
        let member = self.terms.make(Source::Member(map.clone(), name.into()))?;
        let is_absent = self.logic.has_kind(&member, ABSENT);
        self.add(result, [call.when, ALWAYS], Symbolic::Term(member, ANY));
        match missing {
            Missing::Null => self.add(result, [call.when, is_absent], Symbolic::Constant(Val::NULL)),
            Missing::Undefined => {
                self.add(result, [call.when, is_absent], Symbolic::Constant(Val::UNDEFINED))
            }
            Missing::Exit => {
                let fails = self.logic.and(call.when, is_absent);
                self.doubt(fails, Obstacle::Failure);
            }
        }
        Some(())
    }

    fn unequal(&mut self, term: &Term, constant: Val<'_>) -> When {
        Exact::of(constant).map_or(ALWAYS, |exact| self.logic.test(term, Key::Unequal(exact)))
    }

    fn comparison(&mut self, term: &Term, cond: Cond, constant: Val<'_>) -> Option<Sides> {
        if let Cond::Eq | Cond::Ne = cond {
            let equal = self.logic.test(term, Key::Equal(fingerprint(constant)?));
            let unequal = self.unequal(term, constant);
            return Some(if cond == Cond::Eq { [unequal, equal] } else { [equal, unequal] });
        }
        let bound = position(constant).filter(|bound| !bound.is_nan())?;
        let [below, above] = [Interval::up_to(bound), Interval::from(bound)]
            .map(|side| self.logic.test(term, Key::Within(side)));
        Some(if let Cond::Lt | Cond::Le = cond { [above, below] } else { [below, above] })
    }

    /// What the event must meet for the address in `text` to lie in `block`.
    fn in_network(&mut self, call: &Call<'a>, text: &Term, block: Block) -> Option<When> {
        const MAY_HOLD_IPV4: u128 = 1 << 48;
        let is_ipv6 = block.first.is_ipv6();
        let address = self.terms.make(Source::Address { text: text.clone(), is_ipv6 })?;
        let first = net::bits(block.first);
        let is_unclear = self.logic.has_kind(&address, ABSENT);
        let is_ipv4 =
            self.logic.has_kind(&address, if is_ipv6 && first < MAY_HOLD_IPV4 { NULL } else { NEVER });
        let is_unclear = self.logic.or(is_unclear, is_ipv4);
        let is_unclear = self.logic.and(call.when, is_unclear);
        self.doubt(is_unclear, Obstacle::Failure);
        let range = Interval { low: first as f64, high: (first | block.last_offset()) as f64 };
        Some(self.logic.test(&address, Key::Within(range)))
    }

    fn has_pieces(&mut self, term: &Term, required: &Required) -> When {
        crate::limits::with_stack(|| match required {
            Required::Piece(anchor, piece) => self.logic.test(term, Key::Piece(*anchor, piece[..].into())),
            Required::All(parts) => parts.iter().fold(ALWAYS, |all, part| {
                let part = self.has_pieces(term, part);
                self.logic.and(all, part)
            }),
            Required::Any(parts) => parts.iter().fold(NO_EVENT, |any, part| {
                let part = self.has_pieces(term, part);
                self.logic.or(any, part)
            }),
        })
    }

    /// Whether `term` is in a constant list, and the kinds of its items.
    fn among(&mut self, term: &Term, equal: &Op, list: Val<'a>) -> Option<(Sides, Kinds)> {
        let items = list.as_list()?;
        let set = (items.len() > LONGEST_SPELLED).then(|| match self.ir.pool.lender_of(list) {
            Some(lender) => lender.derived(list, || ValueSet::new(items, true)),
            None => Arc::new(ValueSet::new(items, false)),
        });
        let kinds = set.as_ref().map_or_else(|| kinds_of(items), |set| set.kinds);
        let [mut no, mut yes] = [ALWAYS, NO_EVENT];
        if let Some(set) = set {
            no = self.logic.test(term, Key::NoneOf(set.clone()));
            yes = self.logic.test(term, Key::OneOf(set));
        } else {
            for (&item, print) in items.iter().filter_map(|item| Some((item, fingerprint(*item)?))) {
                let unequal = self.unequal(term, item);
                no = self.logic.and(no, unequal);
                let is_equal = self.logic.test(term, Key::Equal(print));
                yes = self.logic.or(yes, is_equal);
            }
        }
        let are_themselves =
            kinds.and(BOOL.or(INT).or(TEXT)).iter().all(|kind| may_equal(equal, kind, kind) == Some(true));
        Some(([if are_themselves { no } else { ALWAYS }, yes], kinds))
    }

    /// What the event must meet for `list` to hold a constant.
    fn holds_item(&mut self, call: &Call<'a>, list: &Term, equal: &Op, wanted: Val<'a>) -> Option<When> {
        let print = fingerprint(wanted)?;
        let items = self.terms.make(Source::Items(list.clone()))?;
        let is_odd = |&item: &Kind| may_equal(equal, wanted.kind(), item).is_none();
        let odd = ANY.iter().filter(is_odd).collect();
        let has_odd = self.logic.has_kind(&items, odd);
        let has_odd = self.logic.for_some(has_odd);
        let has_odd = self.logic.and(call.when, has_odd);
        self.doubt(has_odd, Obstacle::Failure);
        let has_it = self.logic.test(&items, Key::Equal(print));
        Some(self.logic.for_some(has_it))
    }
}
