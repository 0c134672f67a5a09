//! What the index can work out from an event: its fields, the items of its lists, and pure expressions of those.
//!
//! A term is absent wherever it has no value, be that a missing field or a failure. One that is made from a list's
//! items has a value for each of them.

use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use crate::exec::{Settings, Unit};
use crate::fork::Lazy;
use crate::ir::Expr;
use crate::runtime::{ConstId, Op, Pool, Prim, SharedPool, Val};
use crate::types::Kind;
use crate::types::kinds::*;

/// Terms are compared, evaluated and dropped by recursion.
const LARGEST: usize = 48;

#[derive(Clone)]
pub(in crate::rules) struct Term(Arc<Inner>);

struct Inner {
    source: Source,
    hash: u64,
    size: usize,
    /// The items for each of which it has a value, unless it is those itself.
    scope: Option<Term>,
    is_computed: bool,
}

#[derive(PartialEq, Eq, Hash)]
pub(in crate::rules) enum Source {
    /// Without a name, the whole event.
    Field {
        view: usize,
        name: Option<Box<str>>,
    },
    Member(Term, Box<str>),
    Items(Term),
    /// Where the IP address in a text lies among those of one family. Null for an address of the other, and
    /// false for what is no text.
    Address {
        text: Term,
        is_ipv6: bool,
    },
    Call(Operation, Box<[Operand]>),
    Part(Part),
}

/// An operation of some dialect.
pub(in crate::rules) struct Operation {
    pub op: &'static Op,
    pub settings: Arc<Settings>,
}

/// A part of some rule that depends only on the event, for the interpreter to work out.
pub(in crate::rules) struct Part {
    pub unit: Arc<Unit>,
    pub expr: Expr,
    pub view: usize,
    pub description: Arc<str>,
}

#[derive(PartialEq, Eq, Hash)]
pub(in crate::rules) enum Operand {
    Term(Term),
    Constant(Constant),
}

/// A value that outlives the program that it came from.
pub(in crate::rules) struct Constant {
    identity: Box<[u8]>,
    held: Held,
}

enum Held {
    InPlace(Val<'static>),
    Text(Box<str>),
    Pooled(Box<Pool>, ConstId),
}

/// Implements equality and hashing by a key.
macro_rules! identified_by {
    ($($type:ty: $key:expr;)*) => {$(
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                $key(self) == $key(other)
            }
        }

        impl Eq for $type {}

        impl Hash for $type {
            fn hash<H: Hasher>(&self, state: &mut H) {
                $key(self).hash(state);
            }
        }
    )*};
}

identified_by! {
    Operation: Operation::identity;
    Part: Part::identity;
    Constant: Constant::identity;
}

impl Operation {
    fn identity(&self) -> [usize; 2] {
        [std::ptr::from_ref(self.op).addr(), Arc::as_ptr(&self.settings).addr()]
    }
}

impl Part {
    fn identity(&self) -> &str {
        &self.description
    }
}

impl Constant {
    /// `pool` is that of the program. `None` for what cannot be kept.
    pub(super) fn new(value: Val<'_>, pool: &Pool) -> Option<Constant> {
        let held = if let Some(value) = value.detached() {
            Held::InPlace(value)
        } else if let Some(text) = value.as_text() {
            Held::Text(text.into())
        } else {
            let mut own = Pool::new(usize::MAX);
            let lent = |lender: &Arc<SharedPool>| own.borrow_value(lender, value);
            let id = pool.lender_of(value).and_then(lent).or_else(|| own.keep(value).ok())?;
            Held::Pooled(Box::new(own), id)
        };
        let mut identity = Vec::new();
        pool.identify(value, &mut identity);
        Some(Constant { identity: identity.into(), held })
    }

    fn identity(&self) -> &[u8] {
        &self.identity
    }

    #[inline]
    pub fn get(&self) -> Val<'_> {
        match &self.held {
            Held::InPlace(value) => *value,
            Held::Text(text) => Val::text(text),
            Held::Pooled(pool, id) => pool.get(*id),
        }
    }
}

impl Term {
    pub fn source(&self) -> &Source {
        &self.0.source
    }

    /// The items for each of which it has a value, if it has several.
    pub fn scope(&self) -> Option<&Term> {
        if let Source::Items(_) = self.source() { Some(self) } else { self.0.scope.as_ref() }
    }

    /// Whether it takes more than reading the event.
    pub fn is_computed(&self) -> bool {
        self.0.is_computed
    }
}

impl PartialEq for Term {
    #[inline]
    fn eq(&self, other: &Term) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || (self.0.hash == other.0.hash && self.0.source == other.0.source)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

/// Makes terms, so that neighbouring rules share the memory of equal ones.
#[derive(Default)]
pub(in crate::rules) struct Terms {
    made: HashTable<Term>,
    /// The values of some that have only constants.
    pub(super) folded: HashMap<Term, Val<'static>>,
}

impl Terms {
    /// `None` if it would be too large, or would pair the items of different lists.
    pub(super) fn make(&mut self, source: Source) -> Option<Term> {
        static HASHER: Lazy<DefaultHashBuilder> = Lazy::new(DefaultHashBuilder::default);
        let hash = HASHER.hash_one(&source);
        if let Some(known) = self.made.find(hash, |known| known.0.source == source) {
            return Some(known.clone());
        }
        let mut size = 1;
        let mut scope: Option<Term> = None;
        let mut is_computed = match &source {
            Source::Call(operation, _) => !passes_lists(operation.op),
            other => matches!(other, Source::Part(_)),
        };
        for part in source.terms() {
            size += part.0.size;
            is_computed |= part.is_computed();
            if part.scope().is_some_and(|own| scope.get_or_insert_with(|| own.clone()) != own) {
                return None;
            }
        }
        let term =
            (size <= LARGEST).then(|| Term(Arc::new(Inner { source, hash, size, scope, is_computed })))?;
        self.made.insert_unique(hash, term.clone(), |term| term.0.hash);
        Some(term)
    }
}

impl Source {
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let (parent, operands) = match self {
            Source::Member(parent, _) | Source::Items(parent) | Source::Address { text: parent, .. } => {
                (Some(parent), &[][..])
            }
            Source::Call(_, operands) => (None, &operands[..]),
            Source::Field { .. } | Source::Part(_) => (None, &[][..]),
        };
        let operands = operands.iter().filter_map(|operand| match operand {
            Operand::Term(term) => Some(term),
            Operand::Constant(_) => None,
        });
        parent.into_iter().chain(operands)
    }
}

/// Whether the operation takes one operand, and gives a list back as it is.
pub(super) fn passes_lists(op: &Op) -> bool {
    op.params.len() == 1
        && matches!(op.form_for(&[Kind::List]).and_then(|form| form.prim), Some(Prim::Operand))
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source() {
            Source::Field { name, .. } => f.write_str(name.as_deref().unwrap_or("the record")),
            Source::Member(parent, name) => write!(f, "{parent}.{name}"),
            Source::Address { text, .. } => text.fmt(f),
            Source::Items(list) => match list.source() {
                Source::Call(operation, operands) if passes_lists(operation.op) => {
                    write!(f, "{}[]", operands[0])
                }
                _ => write!(f, "{list}[]"),
            },
            Source::Call(Operation { op, .. }, operands) => {
                let given = operands
                    .iter()
                    .filter(|one| !matches!(one, Operand::Constant(value) if value.get().is_absent()));
                match &given.map(Operand::to_string).collect::<Vec<_>>()[..] {
                    [left, right] if !op.name.contains(char::is_alphabetic) => {
                        write!(f, "({left} {} {right})", op.name)
                    }
                    all => write!(f, "{}({})", op.name, all.join(", ")),
                }
            }
            Source::Part(Part { unit, expr, .. }) => {
                f.write_str(unit.source.get(unit.ir.span(*expr).range()).unwrap_or("..."))
            }
        }
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = match self {
            Operand::Term(term) => return term.fmt(f),
            Operand::Constant(constant) => constant.get(),
        };
        match (value.as_int(), value.as_float(), value.as_text()) {
            (Some(int), ..) => write!(f, "{int}"),
            (_, Some(float), _) => write!(f, "{float:?}"),
            (.., Some(text)) => write!(f, "{}", crate::error::quoted(text)),
            _ => f.write_str(if value.is(NULL) { "null" } else { "..." }),
        }
    }
}
