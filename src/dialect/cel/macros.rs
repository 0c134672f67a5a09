//! The calls that bind variables or do not run all their arguments, and those that make or use an optional.

use super::lexer::Token;
use super::parser::Parser;
use super::terms::{Operand, Term, Variable, declared_content};
use super::{access, compare, maps, math, optionals, strings};
use crate::error::{Error, Res, Span, error};
use crate::ir::{Builder, Expr, Var, ops};
use crate::runtime::Val;
use crate::syntax::Parses;
use crate::types::Type;
use crate::types::kinds::{ANY, MAP};

pub(super) const FUNCTIONS: &[&str] =
    &["has", "dyn", "cel.bind", "optional.of", "optional.ofNonZeroValue", "optional.none"];

/// The methods whose first argument names a variable.
const BINDING: &[&str] = &[
    "all",
    "exists",
    "exists_one",
    "existsOne",
    "map",
    "filter",
    "transformList",
    "transformMap",
    "transformMapEntry",
    "optMap",
    "optFlatMap",
];

const OTHERS: &[&str] = &["hasValue", "value", "or", "orValue", "first", "last"];

pub(super) fn method_names() -> impl Iterator<Item = &'static str> {
    BINDING.iter().chain(OTHERS).copied()
}

/// The error for a call of a macro that names no variable.
pub(super) fn misuse(name: &str, arguments: usize) -> Option<Error> {
    (BINDING.contains(&name) && arguments > 0).then(|| {
        error!(Syntax, "`{name}` takes the name of a variable, and then an expression")
            .with_hint("as in `items.all(item, item > 0)`".to_owned())
    })
}

/// The variables of a loop over a list or a map.
struct Each {
    /// An item or a key.
    first: Var,
    /// If there are two, they are a position and an item, or a key and a value.
    second: Option<Var>,
}

impl Each {
    /// The loop itself, inside what `around` makes of it.
    fn build(
        &self,
        b: &mut Builder<'_>,
        source: Expr,
        body: Expr,
        span: Span,
        around: impl FnOnce(&mut Builder<'_>, Expr) -> Expr,
    ) -> Expr {
        let at = b.span(source);
        let Some(second) = self.second else {
            return b.in_chain(source, span, |b, source| {
                let items = b.call(maps::ITEMS, [source], at);
                let each = b.for_each(items, (self.first, None), body, None, span);
                around(b, each)
            });
        };
        b.with(source, span, |b, whole| {
            let [item, position] = [b.var(), b.var()];
            let [source, map] = [whole; 2].map(|var| b.get(var, at));
            // What the author did not write gets no span, and so no step in a trace.
            let nowhere = Span::new(span.start as usize, span.start as usize);
            let [position_of_item, key, item_itself, same_key] =
                [position, item, item, item].map(|var| b.get(var, nowhere));
            let value = b.call(access::INDEX, [map, same_key], nowhere);
            let choices = [(self.first, position_of_item, key), (second, item_itself, value)];
            let mut steps = Vec::from(choices.map(|(var, in_list, in_map)| {
                let whole = b.get(whole, nowhere);
                let is_list = b.call(maps::IS_LIST, [whole], nowhere);
                let chosen = b.branch(vec![(is_list, in_list)], in_map, nowhere);
                b.set(var, chosen, nowhere)
            }));
            steps.push(body);
            let body = b.seq(steps, b.span(body));
            let items = b.call(maps::ITEMS, [source], at);
            let each = b.for_each(items, (item, Some(position)), body, None, span);
            around(b, each)
        })
    }
}

impl<'s> Parser<'_, '_, 's> {
    /// What follows the `(`, if `name` is a macro.
    pub fn function_macro(&mut self, name: &str, start: Span) -> Res<Option<Term<'s>>> {
        if let Some(op) = crate::dialect::find(math::EXTREMES, name) {
            let mut args = self.arguments()?;
            let span = self.tokens.span_from(start);
            let only = args.pop().ok_or_else(|| error!(Syntax, "`{name}` needs an argument").at(span))?;
            let all = if args.is_empty() { only } else { self.b.list([args, vec![only]].concat(), span) };
            return Ok(Some(self.b.call(op, [all], span).into()));
        }
        if !FUNCTIONS.contains(&name) {
            return Ok(None);
        }
        if name == "cel.bind" {
            return self.bind(start).map(Some);
        }
        if name == "optional.none" {
            let span = self.close(start)?;
            return Ok(Some(Operand::maybe(self.b.constant(Val::UNDEFINED, span)).into()));
        }
        let argument = self.term()?;
        let span = self.close(start)?;
        Ok(Some(match name {
            "has" => {
                let no_field = || error!(Syntax, "`has` takes a selection, such as `has(a.b)`").at(span);
                self.has(argument, span).ok_or_else(no_field)?.into()
            }
            "dyn" => self.operand(argument).into(),
            "optional.of" => Operand::maybe(self.value(argument)).into(),
            _ => {
                let value = self.value(argument);
                let unless_zero = self.b.with(value, span, |b, var| {
                    let [tested, kept] = [var; 2].map(|var| b.get(var, span));
                    let arm = (b.call(ops::TRUTHY, [tested], span), kept);
                    let none = b.constant(Val::UNDEFINED, span);
                    b.branch(vec![arm], none, span)
                });
                Operand::maybe(unless_zero).into()
            }
        }))
    }

    /// Takes the `)` of the call that began at `start`, and gives the call's span.
    fn close(&mut self, start: Span) -> Res<Span> {
        self.expect(")").map(|()| self.tokens.span_from(start))
    }

    fn is_at_variable(&self) -> bool {
        matches!((self.tokens.peek(), self.tokens.peek_at(1)), (Token::Name(_), Token::Word(",")))
    }

    /// Takes a variable's name and the comma after it.
    fn variable(&mut self) -> Res<&'s str> {
        let name = self.name()?;
        self.expect(",").map(|()| name)
    }

    fn declare(&mut self, name: &'s str, is_maybe: bool, declared: Type) -> Var {
        let var = self.b.var();
        self.b.suggest(name);
        self.scope.bind(name, Variable { var, is_maybe, declared });
        var
    }

    fn bind(&mut self, start: Span) -> Res<Term<'s>> {
        let name = self.variable()?;
        let value = self.term()?;
        let Operand { expr: value, is_maybe, declared } = self.operand(value);
        self.expect(",")?;
        let outer = self.scope.mark();
        let var = self.declare(name, is_maybe, declared);
        let body = self.term()?;
        let body = self.operand(body);
        self.scope.leave(outer);
        let span = self.close(start)?;
        let set = self.b.set(var, value, span);
        Ok(Operand { expr: self.b.seq(vec![set, body.expr], span), ..body }.into())
    }

    /// Whether the call of the method `name`, whose `(` has been taken, is that of a macro.
    pub fn is_at_macro(&self, name: &str) -> bool {
        OTHERS.contains(&name) || (BINDING.contains(&name) && self.is_at_variable())
    }

    pub fn method_macro(&mut self, receiver: Term<'s>, name: &str, start: Span) -> Res<Term<'s>> {
        let outer = self.scope.mark();
        let expanded = match name {
            "first" | "last" => {
                let list = self.operand(receiver);
                let declared = declared_content(&list.declared);
                let list = self.boxed(list);
                let span = self.close(start)?;
                let position = self.b.constant(Val::int(if name == "first" { 0 } else { -1 }), span);
                Operand::maybe(self.b.call(optionals::END_ITEM, [list, position], span)).like(declared)
            }
            "hasValue" | "value" | "or" | "orValue" | "optMap" | "optFlatMap" => {
                let maybe = self.maybe(receiver);
                self.use_optional(maybe, name, start)?
            }
            _ => {
                let source = self.operand(receiver);
                self.comprehension(source, name, start)?
            }
        };
        self.scope.leave(outer);
        Ok(expanded.into())
    }

    fn use_optional(&mut self, maybe: Operand, name: &str, start: Span) -> Res<Operand> {
        let Operand { expr: maybe, declared, .. } = maybe;
        if let "hasValue" | "value" = name {
            let op = if name == "value" { optionals::VALUE } else { optionals::HAS_VALUE };
            let span = self.close(start)?;
            return Ok(Operand::of(self.b.call(op, [maybe], span)).like(declared));
        }
        if let "or" | "orValue" = name {
            let is_maybe = name == "or";
            let other = self.term()?;
            let other = if is_maybe { self.maybe(other).expr } else { self.value(other) };
            let span = self.close(start)?;
            return Ok(Operand {
                expr: self.b.junction(&optionals::OR, vec![maybe, other], span),
                is_maybe,
                declared,
            });
        }
        let variable = self.variable()?;
        let content = self.declare(variable, false, declared);
        let body = self.term()?;
        let body = if name == "optMap" { self.value(body) } else { self.maybe(body).expr };
        let span = self.close(start)?;
        Ok(Operand::maybe(self.b.with(maybe, span, |b, held| {
            let [tested, given] = [held; 2].map(|var| b.get(var, span));
            let given = b.call(optionals::VALUE, [given], span);
            let steps = vec![b.set(content, given, span), body];
            let arm = (b.call(optionals::HAS_VALUE, [tested], span), b.seq(steps, span));
            let none = b.constant(Val::UNDEFINED, span);
            b.branch(vec![arm], none, span)
        })))
    }

    fn loop_variables(&mut self, name: &str, source: &Type) -> Res<Each> {
        let first = self.variable()?;
        let has_two =
            name.starts_with("transform") || (!matches!(name, "map" | "filter") && self.is_at_variable());
        if !has_two {
            let item = if source.kinds.meets(MAP) { ANY.into() } else { source.item() };
            return Ok(Each { first: self.declare(first, false, item), second: None });
        }
        let at = self.tokens.span();
        let second = self.variable()?;
        if second == first {
            return Err(error!(Syntax, "the two variables of `{name}` need different names").at(at));
        }
        let first = self.declare(first, false, ANY.into());
        Ok(Each { first, second: Some(self.declare(second, false, declared_content(source))) })
    }

    fn comprehension(&mut self, source: Operand, name: &str, start: Span) -> Res<Operand> {
        let each = self.loop_variables(name, &source.declared)?;
        let mut declared = source.declared.clone();
        let source = self.boxed(source);
        let first = self.term()?;
        if let "all" | "exists" = name {
            let body = self.value(first);
            let span = self.close(start)?;
            let absorb = |b: &mut Builder<'_>, each| b.absorb(name == "exists", vec![each], span);
            return Ok(Operand::of(each.build(self.b, source, body, span, absorb)));
        }
        let (guard, result) = match name {
            "filter" | "exists_one" | "existsOne" => (Some(self.condition(first)), None),
            _ if self.eat(",") => (Some(self.condition(first)), Some(self.term()?)),
            _ => (None, Some(first)),
        };
        let span = self.close(start)?;
        let result = match result.map(|result| self.operand(result)) {
            Some(result) => {
                declared = Type::made_list(result.declared.clone());
                self.boxed(result)
            }
            None => self.b.get(each.first, span),
        };
        let mut steps = Vec::new();
        if name == "transformMap" {
            let key = self.b.get(each.first, span);
            steps.push(self.b.yield_item(key, span));
        }
        steps.push(self.b.yield_item(result, span));
        let mut body = self.b.seq(steps, span);
        if let Some(guard) = guard {
            let nothing = self.b.constant(Val::NULL, span);
            body = self.b.branch(vec![(guard, body)], nothing, span);
        }
        let list = each.build(self.b, source, body, span, |b, each| b.collect(each, span));
        Ok(match name {
            "exists_one" | "existsOne" => {
                let operands = [self.b.call(strings::SIZE, [list], span), self.b.constant(Val::int(1), span)];
                Operand::of(self.b.call(compare::EQUAL, operands, span))
            }
            "transformMap" => Operand::of(self.b.call(maps::MAKE, [list], span)),
            "transformMapEntry" => Operand::of(self.b.call(maps::MERGE, [list], span)),
            _ => Operand::of(list).like(declared),
        })
    }
}
