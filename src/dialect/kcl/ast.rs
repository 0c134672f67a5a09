//! KCL's syntax tree. Chains are vectors, so its depth is bounded by the source's nesting.

use hashbrown::HashMap;

use super::library::Members;
use super::mentions::Mentions;
use crate::error::Span;
use crate::runtime::Val;

pub(super) struct Ast<'s> {
    pub kind: Box<Kind<'s>>,
    pub span: Span,
}

pub(super) enum Kind<'s> {
    Constant(Val<'static>),
    Text(String),
    /// The pieces, and whether each is written as JSON.
    Interpolation(Vec<(Ast<'s>, bool)>),
    Name(&'s str),
    Group(Ast<'s>),
    Unary(&'s str, Ast<'s>),
    /// Operators of one precedence level, and their right sides.
    Chain(Ast<'s>, Vec<(&'s str, Ast<'s>)>),
    /// Pairs of a condition and a value, then the last `else`.
    Conditional(Vec<(Ast<'s>, Ast<'s>)>, Ast<'s>),
    Postfix(Ast<'s>, Vec<(Suffix<'s>, Span)>),
    List(Vec<Item<'s>>),
    Dict(Vec<Item<'s>>),
    Comprehension {
        is_dict: bool,
        body: Item<'s>,
        clauses: Vec<Clause<'s>>,
    },
    Quantifier {
        word: &'s str,
        clause: Clause<'s>,
        body: Ast<'s>,
    },
    Lambda {
        params: Vec<Parameter<'s>>,
        result: Option<TypeAst<'s>>,
        body: Vec<Statement<'s>>,
    },
    /// `name {entries}`, where the name is a schema's or a variable's.
    Instance(&'s str, Vec<Item<'s>>),
}

pub(super) enum Suffix<'s> {
    /// `?`, which guards the next step.
    Guard,
    Field(&'s str),
    Index(Ast<'s>),
    Slice([Option<Ast<'s>>; 3]),
    Call(Vec<Argument<'s>>),
    As(TypeAst<'s>),
    Entries(Vec<Item<'s>>),
}

/// `name` is a keyword, `*` or `**`.
pub(super) struct Argument<'s> {
    pub name: Option<&'s str>,
    pub value: Ast<'s>,
}

/// An `if` with its `elif`s; the `else` has no condition.
pub(super) type Branches<'s, T> = Vec<(Option<Ast<'s>>, Vec<T>)>;

pub(super) enum Item<'s> {
    Value(Ast<'s>),
    Splice(Ast<'s>),
    Entry { key: Ast<'s>, mark: u8, value: Ast<'s> },
    If(Branches<'s, Item<'s>>),
}

pub(super) struct Clause<'s> {
    pub variables: Vec<Binder<'s>>,
    pub source: Ast<'s>,
    pub guard: Option<Ast<'s>>,
}

pub(super) enum Binder<'s> {
    Name(&'s str),
    Unpack(Vec<Binder<'s>>),
}

pub(super) enum TypeAst<'s> {
    Named(&'s str, Span),
    Literal(Ast<'s>),
    List(Box<TypeAst<'s>>),
    Dict(Box<TypeAst<'s>>),
    Union(Vec<TypeAst<'s>>),
    /// Any function fits: its own annotations hold its arguments and result to their types.
    Function,
}

pub(super) struct Parameter<'s> {
    pub name: &'s str,
    pub ty: Option<TypeAst<'s>>,
    pub default: Option<Ast<'s>>,
}

pub(super) struct Assertion<'s> {
    pub test: Ast<'s>,
    pub guard: Option<Ast<'s>>,
    pub message: Option<Ast<'s>>,
    pub span: Span,
}

pub(super) enum Statement<'s> {
    Expression(Ast<'s>),
    Assign { targets: Vec<Ast<'s>>, ty: Option<TypeAst<'s>>, operator: Option<&'s str>, value: Ast<'s> },
    If(Branches<'s, Statement<'s>>, Span),
    Assert(Assertion<'s>),
}

pub(super) struct Schema<'s> {
    pub name: &'s str,
    pub span: Span,
    pub parent: Option<(Span, &'s str)>,
    pub members: Vec<Member<'s>>,
    pub signature: Option<Signature<'s>>,
    pub checks: Vec<Assertion<'s>>,
}

pub(super) enum Member<'s> {
    /// A default comes with the operator before its `=`, if there is one.
    Attribute {
        name: String,
        optional: bool,
        ty: Option<TypeAst<'s>>,
        default: Option<(Option<&'s str>, Ast<'s>)>,
    },
    Statement(Statement<'s>),
}

/// An index signature, which admits attributes that the schema does not name.
pub(super) struct Signature<'s> {
    /// What the checks call such an attribute's name.
    pub key: Option<&'s str>,
    pub ty: TypeAst<'s>,
    pub default: Option<Ast<'s>>,
}

#[derive(Default)]
pub(super) struct Module<'s> {
    pub statements: Vec<Statement<'s>>,
    pub schemas: Vec<Schema<'s>>,
    pub aliases: HashMap<&'s str, TypeAst<'s>>,
    /// The library's modules, by their local names.
    pub imports: HashMap<&'s str, Members>,
    pub mentions: Mentions<'s>,
}

impl<'s> Ast<'s> {
    /// The name at the root of `a.b[c]`, and the steps from it.
    pub fn as_path(&self) -> Option<(&'s str, &[(Suffix<'s>, Span)])> {
        match &*self.kind {
            Kind::Name(name) => Some((name, &[])),
            Kind::Postfix(base, steps)
                if steps.iter().all(|(step, _)| matches!(step, Suffix::Field(_) | Suffix::Index(_))) =>
            {
                if let Kind::Name(name) = *base.kind {
                    Some((name, steps))
                } else {
                    None
                }
            }
            _ => None,
        }
    }
}
