//! Finds a condition's atoms: its tests of one field against a constant that an index can answer.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::intervals::Interval;
use super::patterns::required_text;
use super::texts::Anchor;
use super::{Key, fingerprint};
use crate::ir::{Expr, Ir, Node, Slot};
use crate::runtime::{Arena, Cond, Cx, Form, Op, Prim, Services, Val};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

/// The kinds that have a fingerprint.
const KEYED: Kinds = NUMBER.or(TEXT).or(BOOL);

/// A position in `Ir::inputs`, and the keys that lead on from it.
pub(super) type Field<'i> = (usize, Vec<&'i str>);

pub(super) struct Atom {
    /// A position in `Atoms::fields`.
    pub field: usize,
    /// The argument that is the field.
    pub operand: usize,
    /// On these kinds the test gives a bool, and false unless a key is hit.
    pub kinds: Kinds,
    pub keys: Vec<Key>,
}

pub(super) struct Atoms<'i> {
    pub ir: &'i Ir,
    pub atoms: Vec<Atom>,
    pub fields: Vec<Field<'i>>,
    /// The position in `fields` of each expression that reads one.
    pub field_at: HashMap<Expr, usize>,
    pub atom_at: HashMap<Expr, usize>,
    /// The value of each variable; `None` if it is assigned in several places.
    pub assigned: HashMap<Slot, Option<Expr>>,
}

impl<'i> Atoms<'i> {
    pub fn of(ir: &'i Ir, services: &Services) -> Atoms<'i> {
        const DEEPEST_FIELD: usize = 16;
        let (field_at, atom_at, assigned) = Default::default();
        let mut this = Atoms { ir, atoms: Vec::new(), fields: Vec::new(), field_at, atom_at, assigned };
        let order = ir.running_order(ir.main().body);
        let mut positions: HashMap<Field<'i>, usize> = HashMap::new();
        for &expr in &order {
            let is_field = match ir.node(expr) {
                Node::Set(slot, value) => {
                    this.assigned.entry(*slot).and_modify(|value| *value = None).or_insert(Some(*value));
                    false
                }
                Node::Call(op, args) if op.selects_field() => this
                    .field_at
                    .get(&args[0])
                    .is_some_and(|&parent| this.fields[parent].1.len() < DEEPEST_FIELD),
                node => matches!(node, Node::Input { .. }),
            };
            if is_field && let Some(field) = ir.input_path(expr) {
                let position = *positions.entry(field).or_insert_with_key(|field| {
                    this.fields.push(field.clone());
                    this.fields.len() - 1
                });
                this.field_at.insert(expr, position);
            }
            // A proof holds only for events that take this way.
            if let Some(&field) = ir.if_field(expr).and_then(|choice| this.field_at.get(&choice.absent)) {
                this.field_at.insert(expr, field);
            }
        }
        let arena = Arena::new(services.limits.memory_bytes);
        let preparer = Cx::folding(&arena, services, i64::MAX);
        for &expr in &order {
            if let Some(atom) = this.atom(expr, &preparer) {
                this.atom_at.insert(expr, this.atoms.len());
                this.atoms.push(atom);
            }
        }
        this
    }

    /// Sees through a variable that is assigned once.
    fn resolve(&self, expr: Expr) -> Expr {
        match self.ir.node(expr) {
            Node::Get(slot) => self.assigned.get(slot).copied().flatten().unwrap_or(expr),
            _ => expr,
        }
    }

    /// The value of a literal, perhaps negated.
    pub fn constant(&self, expr: Expr) -> Option<Val<'i>> {
        self.ir.literal(self.resolve(expr))
    }

    fn atom<'c>(&self, expr: Expr, preparer: &Cx<'c>) -> Option<Atom>
    where
        'i: 'c,
    {
        let Node::Call(op, args) = self.ir.node(expr) else { return None };
        let mut constants: SmallVec<[Option<Val<'c>>; 4]> =
            args.iter().map(|&arg| self.constant(arg)).collect();
        let mut unknown = (0..args.len()).filter(|&at| constants[at].is_none());
        let operand = unknown.next().filter(|_| unknown.next().is_none())?;
        let field = *self.field_at.get(&self.resolve(args[operand]))?;
        if let Some(prepare) = op.prepare
            && let Some((position, Ok(prepared))) = prepare(preparer, &constants)
        {
            constants[position] = Some(prepared);
        }
        let mut found = KEYED.iter().filter_map(|kind| {
            let kinds: SmallVec<[Kind; 4]> =
                constants.iter().map(|value| value.map_or(kind, Val::kind)).collect();
            let form = op.form_for(&kinds)?;
            let [left, right] = [0, 1].map(|nth| constants.get(argument(form, nth)).copied());
            Some((kind, keys(form.prim?, kind, left?, right?)?))
        });
        let (first, keys) = found.next()?;
        let alike = found.filter(|(_, others)| *others == keys);
        let kinds = alike.fold(Kinds::of(first), |kinds, (kind, _)| kinds.or(Kinds::of(kind)));
        Some(Atom { field, operand, kinds, keys })
    }
}

/// The argument that is the `nth` operand of the form's primitive.
pub(super) fn argument(form: &Form, nth: usize) -> usize {
    form.order.get(nth).copied().unwrap_or(nth)
}

/// What a field of this `kind` must be for `prim` to hold. The operand that is `None` is the field.
fn keys(prim: Prim, kind: Kind, left: Option<Val<'_>>, right: Option<Val<'_>>) -> Option<Vec<Key>> {
    let constant = left.xor(right)?;
    let part = |anchor: Anchor| {
        right?.as_text().filter(|part| !part.is_empty()).map(|part| Key::Text(anchor, part.into()))
    };
    let key = match prim {
        Prim::Compare(Cond::Eq) => Key::Equal(fingerprint(constant)?),
        Prim::Compare(cond @ (Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge)) => {
            let bound = constant.as_number().filter(|bound| !bound.is_nan())?;
            let is_upper = matches!(cond, Cond::Lt | Cond::Le) == left.is_none();
            let (low, high) = if is_upper { (f64::NEG_INFINITY, bound) } else { (bound, f64::INFINITY) };
            Key::Within(Interval { low, high })
        }
        Prim::StartsWith => part(Anchor::Start)?,
        Prim::EndsWith => part(Anchor::End)?,
        Prim::Contains => part(Anchor::Anywhere)?,
        Prim::Matches => {
            required_text(right?.as_pattern()?).map(|(anchor, text)| Key::Text(anchor, text.into()))?
        }
        Prim::In(equal) => {
            let items = right?.as_list()?;
            let verdicts = items.iter().map(|item| may_equal(equal, kind, item.kind()));
            let may_hold = verdicts.into_iter().try_fold(false, |any, verdict| Some(any | verdict?))?;
            return may_hold
                .then(|| items.iter().filter_map(|&item| fingerprint(item)).map(Key::Equal).collect());
        }
        _ => return None,
    };
    Some(vec![key])
}

/// Whether values of these kinds can be equal, in which case their fingerprints are. `None` if
/// comparing them may fail, or follows other rules.
pub(super) fn may_equal(equal: &Op, value: Kind, item: Kind) -> Option<bool> {
    match equal.form_for(&[value, item])?.prim? {
        Prim::Compare(Cond::Eq) if KEYED.has(value) && KEYED.has(item) => Some(true),
        Prim::Bool(false) | Prim::Null => Some(false),
        _ => None,
    }
}
