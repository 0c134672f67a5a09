//! Static types: the set of kinds that a value may have, and what its lists and maps hold.

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use jibline_abi::Kind;

use crate::limits::with_stack;
use crate::runtime::{Val, View};

/// A set of [`Kind`]s. It has room for 32.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Kinds(u32);

/// The common sets, for glob import by operator tables.
pub(crate) mod kinds {
    use super::{Kind, Kinds};

    pub const NEVER: Kinds = Kinds(0);
    pub const ABSENT: Kinds = Kinds::of(Kind::Absent);
    pub const NULL: Kinds = Kinds::of(Kind::Null);
    pub const UNDEFINED: Kinds = Kinds::of(Kind::Undefined);
    pub const BOOL: Kinds = Kinds::of(Kind::Bool);
    pub const INT: Kinds = Kinds::of(Kind::Int);
    pub const UINT: Kinds = Kinds::of(Kind::Uint);
    pub const FLOAT: Kinds = Kinds::of(Kind::Float);
    pub const TEXT: Kinds = Kinds::of(Kind::Text);
    pub const BYTES: Kinds = Kinds::of(Kind::Bytes);
    pub const TIME: Kinds = Kinds::of(Kind::Time);
    pub const DURATION: Kinds = Kinds::of(Kind::Duration);
    pub const LIST: Kinds = Kinds::of(Kind::List);
    pub const MAP: Kinds = Kinds::of(Kind::Map);
    pub const TABLE: Kinds = Kinds::of(Kind::Table);
    pub const FUNCTION: Kinds = Kinds::of(Kind::Function);
    pub const PATTERN: Kinds = Kinds::of(Kind::Pattern);
    pub const OPTIONAL: Kinds = Kinds::of(Kind::Optional);
    pub const TYPE: Kinds = Kinds::of(Kind::Type);
    pub const ADDRESS: Kinds = Kinds::of(Kind::Address);
    pub const NETWORK: Kinds = Kinds::of(Kind::Network);
    pub const FAR_TIME: Kinds = Kinds::of(Kind::FarTime);
    /// A time in any year.
    pub const INSTANT: Kinds = TIME.or(FAR_TIME);
    /// An int or a float.
    pub const NUMBER: Kinds = INT.or(FLOAT);
    pub const NULLISH: Kinds = NULL.or(UNDEFINED);
    /// The kinds whose bits are no address.
    pub const IN_PLACE: Kinds =
        NUMBER.or(UINT).or(BOOL).or(INSTANT).or(DURATION).or(TYPE).or(NULLISH).optional();
    /// Every value. `Absent` is not a value: see [`Kinds::optional`].
    pub const ANY: Kinds = Kinds(u32::MAX >> (u32::BITS as usize - Kind::ALL.len())).without(ABSENT);
}
use kinds::*;

impl Kinds {
    pub const fn of(kind: Kind) -> Kinds {
        Kinds(1 << kind as u8)
    }

    pub const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    pub const fn and(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }

    pub const fn without(self, other: Kinds) -> Kinds {
        Kinds(self.0 & !other.0)
    }

    /// These kinds, or nothing at all.
    pub const fn optional(self) -> Kinds {
        self.or(ABSENT)
    }

    pub const fn has(self, kind: Kind) -> bool {
        self.meets(Kinds::of(kind))
    }

    #[inline]
    pub const fn meets(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    pub const fn within(self, other: Kinds) -> bool {
        self.0 & !other.0 == 0
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The only kind in the set, if there is exactly one.
    pub const fn single(self) -> Option<Kind> {
        if self.0.is_power_of_two() { Some(Kind::ALL[self.0.trailing_zeros() as usize]) } else { None }
    }

    pub fn iter(self) -> impl Iterator<Item = Kind> {
        Kind::ALL.into_iter().filter(move |&kind| self.has(kind))
    }

    /// One bit a kind, at the position of its tag.
    pub const fn mask(self) -> u32 {
        self.0
    }

    /// The set in words, such as `int or null`.
    pub fn describe(self, name_of: fn(Kind) -> &'static str) -> String {
        if self.0.count_ones() > 7 {
            return "any".to_owned();
        }
        if self.within(ABSENT) {
            return "nothing".to_owned();
        }
        let values = self.without(NULLISH.optional()).iter().chain(self.and(NULLISH).iter());
        let mut names: Vec<&str> = Vec::new();
        for name in values.map(name_of) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names.join(" or ")
    }
}

impl FromIterator<Kind> for Kinds {
    fn from_iter<I: IntoIterator<Item = Kind>>(kinds: I) -> Kinds {
        kinds.into_iter().map(Kinds::of).fold(kinds::NEVER, Kinds::or)
    }
}

impl std::fmt::Debug for Kinds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

/// The fields of a map. A field that may be missing has `Absent` among its kinds.
pub(crate) type Fields = BTreeMap<Box<str>, Type>;

const MOST_VARYING_FIELDS: usize = 128;

/// What is known about a value before it exists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Type {
    pub kinds: Kinds,
    /// The type of the items if the value is a list; `None` if unknown. `NEVER` for an empty list.
    pub item: Option<Arc<Type>>,
    /// The fields if the value is a map; `None` if unknown.
    pub fields: Option<Arc<Fields>>,
    /// The type under any key that is not among `fields`; `None` if the map has no other keys.
    pub others: Option<Arc<Type>>,
}

/// What is known of the input when a program is compiled.
#[derive(Clone)]
pub(crate) enum InputType {
    Unknown,
    /// One input has this type; others may not.
    Sample(Type),
    /// Every input has this type.
    Declared(Type),
}

impl InputType {
    pub fn known(&self) -> Option<&Type> {
        match self {
            InputType::Unknown => None,
            InputType::Sample(known) | InputType::Declared(known) => Some(known),
        }
    }

    pub fn declared(&self) -> Option<&Type> {
        if let InputType::Declared(declared) = self { Some(declared) } else { None }
    }
}

impl From<Kinds> for Type {
    fn from(kinds: Kinds) -> Type {
        Type { kinds, item: None, fields: None, others: None }
    }
}

impl Type {
    pub fn list(item: Type) -> Type {
        Type { item: Some(Arc::new(item)), ..LIST.into() }
    }

    /// The type of a list that a program makes. A program can wrap a list again and again, so past some
    /// depth the items are forgotten: types are compared, joined and dropped by recursion.
    pub fn made_list(item: Type) -> Type {
        const DEEPEST: usize = 32;
        let mut levels = std::iter::successors(Some(&item), |outer| outer.item.as_deref());
        if levels.nth(DEEPEST).is_some() { LIST.into() } else { Type::list(item) }
    }

    pub fn record(fields: Fields) -> Type {
        Type { fields: Some(Arc::new(fields)), ..MAP.into() }
    }

    /// A map with these fields, and values of the type `others` under any further keys.
    pub fn open_record(fields: Fields, others: Type) -> Type {
        Type { others: Some(Arc::new(others)), ..Type::record(fields) }
    }

    /// The fields, if the value is a map that can have no others.
    pub fn closed_fields(&self) -> Option<&Fields> {
        self.fields.as_deref().filter(|_| self.others.is_none())
    }

    /// Whether it, or anything known to be in it, may have one of these kinds.
    pub fn may_hold(&self, kinds: Kinds) -> bool {
        let fields = self.fields.iter().flat_map(|fields| fields.values());
        let mut parts = fields.chain(self.item.as_deref()).chain(self.others.as_deref());
        self.kinds.meets(kinds) || parts.any(|part| with_stack(|| part.may_hold(kinds)))
    }

    pub fn declares(&self, name: &str) -> bool {
        self.fields.as_ref().is_some_and(|fields| fields.contains_key(name))
    }

    /// The same type with `change` made to its kinds at every depth.
    pub fn map_kinds(&self, change: &impl Fn(Kinds) -> Kinds) -> Type {
        let inner = |ty: &Type| with_stack(|| ty.map_kinds(change));
        let fields = |fields: &Fields| fields.iter().map(|(name, ty)| (name.clone(), inner(ty))).collect();
        Type {
            kinds: change(self.kinds),
            item: self.item.as_deref().map(inner).map(Arc::new),
            fields: self.fields.as_deref().map(fields).map(Arc::new),
            others: self.others.as_deref().map(inner).map(Arc::new),
        }
    }

    /// The type of exactly this value, which must be of bounded depth.
    pub fn of(value: Val<'_>) -> Type {
        with_stack(|| match value.view() {
            View::List(items) => Type::list(Type::join_all(items.iter().map(|&item| Type::of(item)))),
            View::Map(map) => Type::record(
                map.entries().iter().map(|entry| (entry.key.into(), Type::of(entry.value))).collect(),
            ),
            _ => Kinds::of(value.kind()).into(),
        })
    }

    /// The narrowest type that holds the values of all.
    pub fn join_all(types: impl IntoIterator<Item = Type>) -> Type {
        types.into_iter().fold(NEVER.into(), |all, next| if all == next { all } else { all.join(&next) })
    }

    /// The same contents with other kinds.
    pub fn with_kinds(&self, kinds: Kinds) -> Type {
        Type {
            kinds,
            item: self.item.clone().filter(|_| kinds.meets(LIST)),
            fields: self.fields.clone().filter(|_| kinds.meets(MAP)),
            others: self.others.clone().filter(|_| kinds.meets(MAP)),
        }
    }

    pub fn item(&self) -> Type {
        self.item.as_deref().cloned().unwrap_or(ANY.into())
    }

    /// The type of the field `name`: `ABSENT` if the map cannot have it.
    pub fn field(&self, name: &str) -> Type {
        let Some(fields) = &self.fields else { return ANY.optional().into() };
        match (fields.get(name), &self.others) {
            (Some(declared), _) => declared.clone(),
            (None, Some(others)) => others.with_kinds(others.kinds.optional()),
            (None, None) => ABSENT.into(),
        }
    }

    pub fn field_names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().flat_map(|fields| fields.keys().map(|name| &**name))
    }

    /// The narrowest type that holds the values of both.
    pub fn join(&self, other: &Type) -> Type {
        fn contents<T>(
            (left, left_may): (&Option<Arc<T>>, bool),
            (right, right_may): (&Option<Arc<T>>, bool),
            join: impl FnOnce(&T, &T) -> T,
        ) -> Option<Arc<T>> {
            match (left, right) {
                _ if !left_may => right.clone(),
                _ if !right_may => left.clone(),
                (Some(left), Some(right)) if Arc::ptr_eq(left, right) => Some(left.clone()),
                (Some(left), Some(right)) => Some(Arc::new(join(left, right))),
                _ => None,
            }
        }
        let item = contents(
            (&self.item, self.kinds.meets(LIST)),
            (&other.item, other.kinds.meets(LIST)),
            Type::join,
        );
        let fields = contents(
            (&self.fields, self.kinds.meets(MAP)),
            (&other.fields, other.kinds.meets(MAP)),
            |a, b| {
                let joined = |name: &str| self.field(name).join(&other.field(name));
                a.keys()
                    .chain(b.keys().filter(|name| !a.contains_key(*name)))
                    .map(|name| (name.clone(), joined(name)))
                    .collect()
            },
        );
        // Maps whose keys keep changing are data, not records.
        let count = |ty: &Type| ty.fields.as_ref().map_or(0, |fields| fields.len());
        let fields = fields.filter(|fields| {
            fields.len() <= MOST_VARYING_FIELDS || fields.len() == count(self).max(count(other))
        });
        let others = match (&self.others, &other.others) {
            _ if fields.is_none() => None,
            (Some(left), Some(right)) => Some(Arc::new(left.join(right))),
            (left, right) => left.clone().or(right.clone()),
        };
        Type { kinds: self.kinds.or(other.kinds), item, fields, others }
    }

    /// The type in words, such as `[int] or null`.
    pub fn describe(&self, name_of: fn(Kind) -> &'static str) -> String {
        match &self.item {
            Some(item) if self.kinds.without(NULLISH.optional()) == LIST && !item.kinds.is_empty() => {
                let rest = self.kinds.and(NULLISH).iter().map(|kind| format!(" or {}", name_of(kind)));
                format!("[{}]{}", item.describe(name_of), rest.collect::<String>())
            }
            _ => self.kinds.describe(name_of),
        }
    }
}

/// The names of kinds in schemas and in messages about input, whatever the dialect.
pub(crate) fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Absent | Kind::Null | Kind::Undefined => "null",
        Kind::Bool => "bool",
        Kind::Int => "int",
        Kind::Uint => "uint",
        Kind::Float => "float",
        Kind::Text => "string",
        Kind::Bytes => "bytes",
        Kind::Time | Kind::FarTime => "time",
        Kind::Duration => "duration",
        Kind::List => "list",
        Kind::Map => "object",
        Kind::Table => "dict",
        Kind::Function => "function",
        Kind::Pattern => "regex",
        Kind::Optional => "optional",
        Kind::Type => "type",
        Kind::Address => "address",
        Kind::Network => "network",
    }
}
