//! CEL's grammar.

use hashbrown::HashSet;

use super::lexer::{Token, lex};
use super::terms::{Operand, Term, Variable};
use super::{compare, maps, operators, optionals};
use crate::dialect::scope::Scope;
use crate::error::{Res, Span, error};
use crate::ir::{Builder, Expr};
use crate::runtime::{Op, Val};
use crate::syntax::{Depth, Parses, Precedence, Tokens, Trailing};

/// Loosest first.
const LEVELS: &[&[&str]] =
    &[&["||"], &["&&"], &["==", "!=", "<", "<=", ">", ">=", "in"], &["+", "-"], &["*", "/", "%"]];

/// They may follow a dot, but name nothing else.
const RESERVED: &[&str] = &[
    "as",
    "break",
    "const",
    "continue",
    "else",
    "for",
    "function",
    "if",
    "import",
    "let",
    "loop",
    "namespace",
    "package",
    "return",
    "var",
    "void",
    "while",
];

pub(super) struct Parser<'p, 'e, 's> {
    pub b: &'p mut Builder<'e>,
    pub tokens: Tokens<'s, Token<'s>>,
    pub scope: Scope<'s, Variable>,
}

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let tokens = lex(source, Depth::new(&b.surroundings.limits))?;
    let mut parser = Parser { b, tokens, scope: Scope::new() };
    let result = parser.conditional()?;
    if *parser.tokens.peek() != Token::End {
        let hint = match parser.tokens.text() {
            "and" | "AND" => Some("CEL writes `&&`".to_owned()),
            "or" | "OR" => Some("CEL writes `||`".to_owned()),
            _ => None,
        };
        return Err(parser.tokens.unexpected("an operator or the end of the expression").with_hint(hint));
    }
    Ok(parser.result(result))
}

impl<'s> Parses<'s> for Parser<'_, '_, 's> {
    type Token = Token<'s>;

    fn tokens(&mut self) -> &mut Tokens<'s, Token<'s>> {
        &mut self.tokens
    }
}

impl<'s> Precedence<'s> for Parser<'_, '_, 's> {
    type Tree = Term<'s>;

    fn level(&self) -> Option<usize> {
        self.tokens.level_in(LEVELS)
    }

    fn first_operand(&mut self, _: usize) -> Res<Term<'s>> {
        self.unary()
    }

    fn join(&mut self, left: Term<'s>, level: usize, start: Span) -> Res<Term<'s>> {
        let word = self.tokens.text();
        let left = self.operand(left);
        let declared = left.declared.clone();
        let mut operands = vec![self.boxed(left)];
        let op =
            crate::dialect::find(operators::BINARY, word).or(crate::dialect::find(compare::RELATIONS, word));
        while (op.is_none() || operands.len() == 1) && self.eat(word) {
            let right = self.binary(level + 1)?;
            operands.push(self.value(right));
        }
        let span = self.tokens.span_from(start);
        Ok(match op {
            Some(op) if word == "+" => Operand::of(self.b.call(op, operands, span)).like(declared).into(),
            Some(op) => self.b.call(op, operands, span).into(),
            None => self.b.absorb(word == "||", operands, span).into(),
        })
    }
}

impl<'s> Parser<'_, '_, 's> {
    /// An expression inside brackets of some sort.
    pub fn term(&mut self) -> Res<Term<'s>> {
        self.nested(self.tokens.span(), Self::conditional)
    }

    pub fn expression(&mut self) -> Res<Expr> {
        self.term().map(|term| self.value(term))
    }

    pub fn condition(&mut self, term: Term<'s>) -> Expr {
        let value = self.value(term);
        self.b.call(operators::CONDITION, [value], self.b.span(value))
    }

    fn conditional(&mut self) -> Res<Term<'s>> {
        let start = self.tokens.span();
        let mut last = self.binary(0)?;
        let mut arms = Vec::new();
        while self.eat("?") {
            let condition = self.condition(last);
            let then = self.binary(0)?;
            arms.push((condition, self.operand(then)));
            self.expect(":")?;
            last = self.binary(0)?;
        }
        let Some((_, first)) = arms.first() else { return Ok(last) };
        let declared = first.declared.clone();
        let otherwise = self.operand(last);
        let is_maybe = otherwise.is_maybe && arms.iter().all(|(_, then)| then.is_maybe);
        let mut alike = |operand: Operand| if is_maybe { operand.expr } else { self.boxed(operand) };
        let arms = arms.into_iter().map(|(condition, then)| (condition, alike(then))).collect();
        let otherwise = alike(otherwise);
        let expr = self.b.branch(arms, otherwise, self.tokens.span_from(start));
        Ok(Operand { expr, is_maybe, declared }.into())
    }

    fn is_at_negative_number(&self) -> bool {
        self.tokens.is_at("-") && matches!(self.tokens.peek_at(1), Token::Int(_) | Token::Float(_))
    }

    fn unary(&mut self) -> Res<Term<'s>> {
        let op: &'static Op = if self.tokens.is_at("!") { operators::NOT } else { operators::NEGATE };
        let mut signs = Vec::new();
        while self.tokens.is_at(op.name) && !self.is_at_negative_number() {
            signs.push(self.tokens.bump().1);
        }
        let operand = self.member()?;
        Ok(signs.into_iter().rev().fold(operand, |operand, sign| {
            let value = self.value(operand);
            self.b.call(op, [value], self.tokens.span_from(sign)).into()
        }))
    }

    fn member(&mut self) -> Res<Term<'s>> {
        let start = self.tokens.span();
        let mut term = self.primary()?;
        loop {
            term = if self.eat(".") {
                self.after_dot(term, start)?
            } else if self.eat("[") {
                let is_optional = self.eat("?");
                let container = self.operand(term);
                let key = self.expression()?;
                self.expect("]")?;
                self.index(container, key, is_optional, self.tokens.span_from(start)).into()
            } else if matches!(term, Term::Name(_)) && self.tokens.is_at("{") {
                let error =
                    error!(Syntax, "protobuf messages are not supported").at(self.tokens.span_from(start));
                return Err(error.with_hint("a map is written `{\"key\": value}`".to_owned()));
            } else {
                return Ok(term);
            };
        }
    }

    fn after_dot(&mut self, term: Term<'s>, start: Span) -> Res<Term<'s>> {
        let is_optional = self.eat("?");
        let (name, is_quoted) = match *self.tokens.peek() {
            Token::Name(name) => (name, false),
            Token::Quoted(name) => (name, true),
            _ => return Err(self.tokens.unexpected("a field's name")),
        };
        self.tokens.bump();
        let span = self.tokens.span_from(start);
        match term {
            _ if !is_optional && !is_quoted && self.eat("(") => self.method(term, name, start),
            Term::Name(mut path) if !is_optional && !is_quoted && path.has_room() => {
                path.push(name, span);
                Ok(Term::Name(path))
            }
            _ => {
                let from = self.operand(term);
                Ok(if is_optional {
                    self.select(from, name, true, span).into()
                } else {
                    Term::Field(from, name, span)
                })
            }
        }
    }

    /// Takes a name that a variable or a function may have.
    pub fn name(&mut self) -> Res<&'s str> {
        let Token::Name(name) = *self.tokens.peek() else { return Err(self.tokens.unexpected("a name")) };
        let (_, span) = self.tokens.bump();
        if RESERVED.contains(&name) {
            let hint = (name == "if").then(|| "CEL writes `condition ? a : b`".to_owned());
            return Err(error!(Syntax, "`{name}` is a reserved word").with_hint(hint).at(span));
        }
        Ok(name)
    }

    fn primary(&mut self) -> Res<Term<'s>> {
        let start = self.tokens.span();
        let is_global = self.eat(".");
        if is_global || matches!(self.tokens.peek(), Token::Name(_)) {
            let name = self.name()?;
            if self.eat("(") {
                return self.function(name, start);
            }
            return Ok(self.identifier(name, is_global, self.tokens.span_from(start)));
        }
        if self.eat("(") {
            let inner = self.term()?;
            return self.expect(")").map(|()| inner);
        }
        if self.eat("[") {
            return self.list(start).map(Term::from);
        }
        if self.eat("{") {
            return self.map(start).map(Term::from);
        }
        self.literal(start).map(Term::from)
    }

    fn literal(&mut self, start: Span) -> Res<Expr> {
        let is_negative = self.is_at_negative_number() && self.eat("-");
        let span = start.to(self.tokens.span());
        let value = match self.tokens.peek() {
            &Token::Int(size) => {
                let signed =
                    if is_negative { 0_i64.checked_sub_unsigned(size) } else { size.try_into().ok() };
                let hint = (!is_negative).then(|| format!("a uint is written `{size}u`"));
                let too_large =
                    || error!(Syntax, "the number does not fit in an int").with_hint(hint).at(span);
                Val::int(signed.ok_or_else(too_large)?)
            }
            &Token::Uint(value) => Val::uint(value),
            &Token::Float(size) => Val::float(if is_negative { -size } else { size }),
            Token::Text(text) => Val::text(text),
            Token::Bytes(bytes) => Val::bytes(bytes),
            Token::Word("true") => Val::bool(true),
            Token::Word("false") => Val::bool(false),
            Token::Word("null") => Val::NULL,
            _ => return Err(self.tokens.unexpected("an expression")),
        };
        let constant = self.b.constant(value, span);
        self.tokens.bump();
        Ok(constant)
    }

    /// The value of an item or an entry, as a maybe if it `is_optional`.
    fn item(&mut self, is_optional: bool) -> Res<Expr> {
        let term = self.term()?;
        Ok(if is_optional { self.maybe(term).expr } else { self.value(term) })
    }

    fn list(&mut self, start: Span) -> Res<Expr> {
        let mut has_optionals = false;
        let items = self.separated("]", Trailing::Allowed, |this| {
            let is_optional = this.eat("?");
            has_optionals |= is_optional;
            this.item(is_optional)
        })?;
        let span = self.tokens.span_from(start);
        let list = self.b.list(items, span);
        Ok(if has_optionals { self.b.call(optionals::COMPACT, [list], span) } else { list })
    }

    fn map(&mut self, start: Span) -> Res<Expr> {
        let mut has_optionals = false;
        let entries = self.separated("}", Trailing::Allowed, |this| {
            let is_optional = this.eat("?");
            has_optionals |= is_optional;
            let key = this.expression()?;
            this.expect(":")?;
            Ok([key, this.item(is_optional)?])
        })?;
        let span = self.tokens.span_from(start);
        let mut seen = HashSet::new();
        let new_name = |&[key, value]: &[Expr; 2]| {
            let name = self.b.constant_value(key)?.as_text()?;
            seen.insert(name).then(|| (name.to_owned(), value))
        };
        let fields: Option<Vec<(String, Expr)>> = entries.iter().map(new_name).collect();
        drop(seen);
        if let Some(fields) = fields.filter(|_| !has_optionals) {
            return Ok(self.b.map(fields.iter().map(|(name, value)| (name.as_str(), *value)), span));
        }
        let entries = self.b.list(entries.concat(), span);
        Ok(self.b.call(maps::MAKE, [entries], span))
    }
}
