//! `if` ladders. A run of rungs that compare one value with literals becomes a search for the first
//! that holds, followed by a table of results or one jump.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::flow::Join;
use crate::helpers::TextPositions;
use crate::ir::{Expr, Ir, Node};
use crate::runtime::{Cond, Op, Prim, Val};
use crate::specialize::prims::TextSearch;
use crate::specialize::value::{Storage, Value};
use crate::specialize::{Flow, Specializer};
use crate::typed::{Pure, Reg, Width};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// Fewer rungs are faster compared in turn.
const FEWEST_SEARCHED: usize = 8;
/// Keys that span at most this many values a rung index a table directly.
const WIDEST_SPREAD: u64 = 8;
const POSITION: Width = Width::Int { bytes: 4, signed: false };

/// An arm whose condition compares a field or a variable with a literal.
struct Rung<'a> {
    subject: Expr,
    literal: Val<'a>,
    is_literal_first: bool,
    compare: &'static Op,
    /// The operation that turns the comparison's result into a condition, if any.
    verdict: Option<&'static Op>,
    at: Expr,
    then: Expr,
}

impl<'a> Rung<'a> {
    fn of(ir: &'a Ir, &(condition, then): &(Expr, Expr)) -> Option<Rung<'a>> {
        let (verdict, at) = match ir.node(condition) {
            Node::Call(op, args) if args.len() == 1 => {
                let keeps_bools = matches!(op.form_for(&[Kind::Bool])?.prim?, Prim::Operand | Prim::Truthy);
                (Some(keeps_bools.then_some(*op)?), args[0])
            }
            _ => (None, condition),
        };
        let Node::Call(compare, args) = ir.node(at) else { return None };
        let &[left, right] = &args[..] else { return None };
        let is_literal_first = ir.literal(left).is_some();
        let (subject, literal) = if is_literal_first { (right, left) } else { (left, right) };
        Some(Rung { subject, literal: ir.literal(literal)?, is_literal_first, compare, verdict, at, then })
    }

    /// How a subject of this kind must compare with the literal.
    fn cond(&self, kind: Kind) -> Option<Cond> {
        let form = self.compare.form_for(&self.in_order(kind, self.literal.kind()))?;
        let Prim::Compare(cond) = form.prim.filter(|_| form.order.is_empty())? else { return None };
        Some(if self.is_literal_first { cond.mirrored() } else { cond })
    }

    fn in_order<T>(&self, subject: T, literal: T) -> [T; 2] {
        if self.is_literal_first { [literal, subject] } else { [subject, literal] }
    }

    /// The keys of the numbers of this kind on which it holds: ints as they are, floats by [`key_of`].
    fn keys(&self, kind: Kind) -> Option<RangeInclusive<i128>> {
        let [least, first, last, most] = match kind {
            Kind::Int => self.literal.as_int().map(|int| [i64::MIN, int, int, i64::MAX])?,
            _ => match self.literal.as_number().filter(|float| !float.is_nan())? {
                0.0 => [f64::NEG_INFINITY, -0.0, 0.0, f64::INFINITY].map(key_of),
                float => [f64::NEG_INFINITY, float, float, f64::INFINITY].map(key_of),
            },
        }
        .map(i128::from);
        match self.cond(kind)? {
            Cond::Eq => Some(first..=last),
            Cond::Lt => Some(least..=first - 1),
            Cond::Le => Some(least..=last),
            Cond::Gt => Some(last + 1..=most),
            Cond::Ge => Some(first..=most),
            Cond::Ne => None,
        }
    }
}

/// An int that is ordered as the float is, with the NaNs beyond the infinities.
fn key_of(float: f64) -> i64 {
    let bits = float.to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Cuts all keys into stretches, each with its least key and the first of `ranges` that holds it.
fn stretches(ranges: &[RangeInclusive<i128>]) -> (Vec<i64>, Vec<u32>) {
    let cuts = ranges.iter().flat_map(|range| [*range.start(), range.end() + 1]);
    let mut unclaimed: BTreeSet<i128> = cuts.chain([i64::MIN.into()]).collect();
    let mut claims: BTreeMap<i128, u32> = unclaimed.iter().map(|&cut| (cut, ranges.len() as u32)).collect();
    for (position, range) in (0..).zip(ranges).filter(|(_, range)| !range.is_empty()) {
        claims.extend(unclaimed.extract_if(range.clone(), |_| true).map(|cut| (cut, position)));
    }
    let mut stretches: Vec<(i64, u32)> =
        claims.into_iter().filter_map(|(cut, position)| Some((cut.try_into().ok()?, position))).collect();
    stretches.dedup_by_key(|(_, position)| *position);
    stretches.into_iter().unzip()
}

impl<'a> Specializer<'a> {
    pub(in crate::specialize) fn ladder(
        &mut self,
        mut arms: &[(Expr, Expr)],
        otherwise: Expr,
        at: Expr,
    ) -> Flow<Value<'a>> {
        self.joined(at, |this, join| {
            while let Some(&(condition, then)) = arms.first() {
                let rungs = this.leading_rungs(arms);
                if rungs.is_empty() {
                    let condition = this.expr(condition)?;
                    let holds = this.code.condition(&condition)?;
                    this.leave_if(join, holds, |this| this.expr(then))?;
                } else {
                    let position = this.first_holding(&rungs, at)?;
                    this.leave_by_position(join, position, &rungs)?;
                }
                arms = &arms[rungs.len().max(1)..];
            }
            this.expr(otherwise)
        })
    }

    /// The first of `arms` that test one subject, if they are enough to search.
    fn leading_rungs(&self, arms: &[(Expr, Expr)]) -> Vec<Rung<'a>> {
        let mut subject = None;
        let belongs = |rung: &Rung<'a>| {
            self.ir.read_the_same(*subject.get_or_insert(rung.subject), rung.subject)
                && rung.cond(rung.literal.kind()).is_some_and(|cond| cond != Cond::Ne)
        };
        let rungs: Vec<Rung<'a>> =
            arms.iter().map_while(|arm| Rung::of(self.ir, arm)).take_while(belongs).collect();
        if rungs.len() < FEWEST_SEARCHED { Vec::new() } else { rungs }
    }

    /// The position of the first rung that holds, or their count.
    fn first_holding(&mut self, rungs: &[Rung<'a>], at: Expr) -> Flow<Reg> {
        self.code.work += rungs.len();
        let mut subject = self.expr(rungs[0].subject)?;
        let position = self.joined(at, |this, join| {
            for kind in subject.kinds().and(NUMBER.or(TEXT)).iter() {
                let Some(search) = Search::of(rungs, kind) else { continue };
                let is_kind = this.code.is(&subject, Kinds::of(kind));
                this.leave_if(join, is_kind, |this| {
                    let subject = this.code.narrow(&subject, Kinds::of(kind));
                    let position = this.run_search(search, &subject, rungs.len());
                    Ok(this.code.scalar(Kind::Int, position))
                })?;
                subject = this.code.narrow(&subject, subject.kinds().without(Kinds::of(kind)));
            }
            for (position, rung) in (0..).zip(rungs) {
                let operands = rung.in_order(subject.clone(), this.code.embed(rung.literal));
                let mut result = this.call(rung.compare, operands.into(), rung.at)?;
                if let Some(verdict) = rung.verdict {
                    result = this.call(verdict, vec![result], rung.at)?;
                }
                let holds = this.code.condition(&result)?;
                this.leave_if(join, holds, |this| Ok(this.code.embed(Val::int(position))))?;
            }
            Ok(this.code.embed(Val::int(rungs.len() as i64)))
        });
        Ok(position?.bits)
    }

    fn run_search(&mut self, search: Search, subject: &Value<'a>, rungs: usize) -> Reg {
        match search {
            Search::Texts(positions) => {
                let search = TextSearch::new(&mut self.tables, positions);
                self.text_position(subject, &search, rungs)
            }
            Search::Keys(ranges) if subject.kinds() == INT => self.search_keys(subject.bits, &ranges),
            Search::Keys(ranges) => {
                let bits = self.code.as_word(subject.bits);
                let sign = self.code.op_imm(Pure::ShrSigned, bits, 63);
                let flipped = self.code.op_imm(Pure::ShrUnsigned, sign, 1);
                let key = self.code.op(Pure::Xor, &[bits, flipped]);
                self.search_keys(key, &ranges)
            }
        }
    }

    /// Finds the stretch that holds `key`, without a branch.
    fn search_keys(&mut self, key: Reg, ranges: &[RangeInclusive<i128>]) -> Reg {
        let (starts, positions) = stretches(ranges);
        let Some(&second) = starts.get(1) else { return self.code.word(positions[0].into()) };
        let (low, high) = (second - 1, starts[starts.len() - 1]);
        if high.abs_diff(low) <= WIDEST_SPREAD * ranges.len() as u64 {
            let position = |key: i64| positions[starts.partition_point(|&start| start <= key) - 1];
            let table = self.tables.keep_items((low..=high).map(position).collect());
            let clamped = [(Cond::Lt, low), (Cond::Gt, high)].into_iter().fold(key, |key, (beyond, end)| {
                let end = self.code.word(end);
                let is_beyond = self.code.op(Pure::Signed(beyond), &[key, end]);
                self.code.select(is_beyond, end, key)
            });
            let offset = self.code.op_imm(Pure::Sub, clamped, low);
            return self.code.item(POSITION, table, offset);
        }
        let (mut found, mut left) = (self.code.word(0), starts.len());
        let (starts, positions) = (self.tables.keep_items(starts), self.tables.keep_items(positions));
        while left > 1 {
            let middle = self.code.op_imm(Pure::Add, found, left as i64 / 2);
            let start = self.code.item(Width::WORD, starts, middle);
            let is_reached = self.code.op(Pure::Signed(Cond::Ge), &[key, start]);
            (found, left) = (self.code.select(is_reached, middle, found), left - left / 2);
        }
        self.code.item(POSITION, positions, found)
    }

    /// Leaves with the result of the rung at `position`; continues if that is their count.
    fn leave_by_position(&mut self, join: &mut Join<'a>, position: Reg, rungs: &[Rung<'a>]) -> Flow<()> {
        let literals: Option<Vec<Val<'a>>> = rungs.iter().map(|rung| self.ir.literal(rung.then)).collect();
        let Some(literals) = literals.filter(|literals| !literals.iter().any(|literal| literal.is(LIST)))
        else {
            return self.leave_by_case(join, position, rungs.len(), |this, case| this.expr(rungs[case].then));
        };
        let is_found = self.code.op_imm(Pure::Signed(Cond::Ne), position, rungs.len() as i64);
        self.leave_if(join, is_found, |this| {
            // One entry more, so that the tables may be read before it is known that a rung held.
            let raws = literals.iter().chain(&literals[..1]).map(|literal| literal.raw());
            let (heads, bits): (Vec<u64>, Vec<u64>) = raws.map(|raw| (raw.head, raw.bits)).unzip();
            let words = [heads, bits].map(|words| {
                let table = this.tables.keep_items(words);
                this.code.item(Width::WORD, table, position)
            });
            let kinds = literals.iter().map(|literal| literal.kind()).collect::<Kinds>();
            Ok(this.code.trusted(words, kinds.into(), Storage::ARENA))
        })
    }
}

/// What each rung asks of a subject of one kind.
enum Search {
    Keys(Vec<RangeInclusive<i128>>),
    Texts(TextPositions),
}

impl Search {
    fn of(rungs: &[Rung<'_>], kind: Kind) -> Option<Search> {
        if kind != Kind::Text {
            return rungs.iter().map(|rung| rung.keys(kind)).collect::<Option<_>>().map(Search::Keys);
        }
        // Backwards, so that of two rungs with one text the first stays.
        let entries = rungs.iter().enumerate().rev().map(|(position, rung)| {
            let text = rung.literal.as_text().filter(|_| rung.cond(kind) == Some(Cond::Eq))?;
            Some((text.as_bytes().into(), position as u32))
        });
        entries.collect::<Option<_>>().map(Search::Texts)
    }
}
