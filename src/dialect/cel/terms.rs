//! What has been parsed but not yet used: names, selections and optionals.

use super::parser::Parser;
use super::{access, optionals, type_named};
use crate::error::Span;
use crate::ir::{Builder, Expr, Var, ops};
use crate::runtime::Val;
use crate::types::Type;
use crate::types::kinds::*;

/// What comes next may change its meaning, as `(` or `has` does.
pub(super) enum Term<'s> {
    Name(Path<'s>),
    Field(Operand, &'s str, Span),
    Lowered(Operand),
}

/// Names joined by dots, the first of which is no variable. Each has the span from the start to its own end.
pub(super) struct Path<'s>(Vec<(&'s str, Span)>);

impl<'s> Path<'s> {
    /// Each further name costs a lookup, since any leading part of a path may be one key of the input.
    pub fn has_room(&self) -> bool {
        const MOST_NAMES: usize = 8;
        self.0.len() < MOST_NAMES
    }

    pub fn push(&mut self, name: &'s str, span: Span) {
        self.0.push((name, span));
    }

    /// The first `count` names as they are written.
    fn leading(&self, count: usize) -> String {
        self.0[..count].iter().map(|(name, _)| *name).collect::<Vec<_>>().join(".")
    }

    pub fn text(&self) -> String {
        self.leading(self.0.len())
    }
}

pub(super) struct Operand {
    pub expr: Expr,
    /// Whether it is an optional, of which `expr` gives the value or `Undefined`.
    pub is_maybe: bool,
    /// What the struct or the schema says of it, if it is a part of the input.
    pub declared: Type,
}

impl Operand {
    pub fn of(expr: Expr) -> Operand {
        Operand { expr, is_maybe: false, declared: ANY.into() }
    }

    pub fn maybe(expr: Expr) -> Operand {
        Operand { is_maybe: true, ..Operand::of(expr) }
    }

    pub fn like(self, declared: Type) -> Operand {
        Operand { declared, ..self }
    }
}

impl From<Operand> for Term<'_> {
    fn from(operand: Operand) -> Self {
        Term::Lowered(operand)
    }
}

impl From<Expr> for Term<'_> {
    fn from(expr: Expr) -> Self {
        Operand::of(expr).into()
    }
}

/// What a macro binds. Its other fields are those of an [`Operand`].
#[derive(Clone)]
pub(super) struct Variable {
    pub var: Var,
    pub is_maybe: bool,
    pub declared: Type,
}

/// Declared input has null for a field that is not set.
fn may_be_unset(declared: &Type) -> bool {
    declared.kinds.meets(NULL) && !ANY.within(declared.kinds)
}

/// What is declared of the value under any key, or at any position.
pub(super) fn declared_content(container: &Type) -> Type {
    container.item.as_deref().or(container.others.as_deref()).cloned().unwrap_or(ANY.into())
}

impl<'s> Parser<'_, '_, 's> {
    pub fn identifier(&mut self, name: &'s str, is_global: bool, span: Span) -> Term<'s> {
        match self.scope.get(name).filter(|_| !is_global).cloned() {
            Some(Variable { var, is_maybe, declared }) => {
                Operand { expr: self.b.get(var, span), is_maybe, declared }.into()
            }
            None => Term::Name(Path(vec![(name, span)])),
        }
    }

    pub fn operand(&mut self, term: Term<'s>) -> Operand {
        match term {
            Term::Name(path) => self.resolve(&path),
            Term::Field(from, name, span) => self.select(from, name, false, span),
            Term::Lowered(operand) => operand,
        }
    }

    /// The value itself, with any optional built.
    pub fn boxed(&mut self, Operand { expr, is_maybe, .. }: Operand) -> Expr {
        if is_maybe { self.b.call(optionals::WRAP, [expr], self.b.span(expr)) } else { expr }
    }

    pub fn value(&mut self, term: Term<'s>) -> Expr {
        let operand = self.operand(term);
        self.boxed(operand)
    }

    /// `term`, which must be an optional, as a maybe.
    pub fn maybe(&mut self, term: Term<'s>) -> Operand {
        match self.operand(term) {
            maybe @ Operand { is_maybe: true, .. } => maybe,
            Operand { expr, .. } => Operand::maybe(self.b.call(optionals::UNWRAP, [expr], self.b.span(expr))),
        }
    }

    /// The program's result. The host gets an optional as its value or null.
    pub fn result(&mut self, term: Term<'s>) -> Expr {
        let Operand { expr, is_maybe, .. } = self.operand(term);
        if !is_maybe {
            return expr;
        }
        let span = self.b.span(expr);
        let null = self.b.constant(Val::NULL, span);
        self.b.junction(&optionals::OR, vec![expr, null], span)
    }

    /// Whether the field that `term` ends with is there. `None` if it ends with none.
    pub fn has(&mut self, term: Term<'s>, span: Span) -> Option<Expr> {
        let (from, name, own_span) = match term {
            Term::Field(from, name, span) => (from, name, span),
            Term::Name(mut path) if path.0.len() > 1 => {
                let (name, span) = path.0.pop()?;
                (self.resolve(&path), name, span)
            }
            _ => return None,
        };
        let found = self.select(from, name, true, own_span);
        Some(self.b.call(optionals::HAS_VALUE, [found.expr], span))
    }

    pub fn select(&mut self, from: Operand, name: &str, is_optional: bool, span: Span) -> Operand {
        let key = self.b.text(name, span);
        self.look_up(from, key, is_optional, [access::SELECT, access::TRY_SELECT], span)
    }

    pub fn index(&mut self, from: Operand, key: Expr, is_optional: bool, span: Span) -> Operand {
        self.look_up(from, key, is_optional, [access::INDEX, access::TRY_INDEX], span)
    }

    fn look_up(
        &mut self,
        from: Operand,
        key: Expr,
        is_optional: bool,
        [plain, optional]: [&'static crate::runtime::Op; 2],
        span: Span,
    ) -> Operand {
        let name = self.b.constant_value(key).and_then(Val::as_text);
        let field = name.filter(|name| from.declared.declares(name)).map(|name| from.declared.field(name));
        let is_unset_if_null = field.as_ref().is_some_and(may_be_unset);
        let declared = field.unwrap_or_else(|| declared_content(&from.declared));
        if !is_optional && !from.is_maybe {
            return Operand::of(self.b.call(plain, [from.expr, key], span)).like(declared);
        }
        let is_unset_record = !from.is_maybe && may_be_unset(&from.declared);
        let container = if is_unset_record { self.unless_null(from.expr) } else { from.expr };
        let found = self.b.call(optional, [container, key], span);
        Operand::maybe(if is_unset_if_null { self.unless_null(found) } else { found }).like(declared)
    }

    fn unless_null(&mut self, value: Expr) -> Expr {
        let span = self.b.span(value);
        let none = self.b.constant(Val::UNDEFINED, span);
        self.b.junction(&ops::COALESCE, vec![value, none], span)
    }

    /// The longest leading part of the path that names something, and then its fields.
    fn resolve(&mut self, path: &Path<'s>) -> Operand {
        let input = self.b.input_type.declared();
        let is_known = |&count: &usize| {
            let name = path.leading(count);
            self.b.surroundings.constant(&name).is_some()
                || input.is_some_and(|input| input.declares(&name))
                || type_named(&name).is_some()
        };
        let known = (2..=path.0.len()).rfind(is_known).unwrap_or(1);
        let name = path.leading(known);
        let span = path.0[known - 1].1;
        let constant = self.b.surroundings.constant(&name).and_then(|_| self.b.host_value(&name, span));
        let root = constant.map(Operand::of).unwrap_or_else(|| {
            let denoted = type_named(&name).map(|kind| self.b.constant(Val::type_of(kind), span));
            let declared = input.map_or(ANY.into(), |input| input.field(&name));
            Operand::of(self.b.input(&name, denoted, span)).like(declared)
        });
        let mut found =
            path.0[known..].iter().fold(root, |from, &(name, span)| self.select(from, name, false, span));
        if input.is_none() && constant.is_none() {
            for count in known + 1..=path.0.len() {
                found.expr = unless_key(self.b, path, count, found.expr);
            }
        }
        found
    }
}

/// `otherwise`, unless the first `count` names of the path are one key of the input.
fn unless_key(b: &mut Builder<'_>, path: &Path<'_>, count: usize, otherwise: Expr) -> Expr {
    let fields = |b: &mut Builder<'_>, root: Expr| {
        path.0[count..].iter().fold(root, |from, &(name, span)| {
            let key = b.text(name, span);
            b.call(access::SELECT, [from, key], span)
        })
    };
    b.if_field(&path.leading(count), b.span(otherwise), fields, |_| otherwise)
}
