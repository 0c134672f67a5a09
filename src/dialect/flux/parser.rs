//! Parses Flux and lowers it to the core IR.

use hashbrown::{HashMap, HashSet};

use super::lexer::{Token, Token::*, lex};
use super::operators::*;
use crate::error::{Res, error};
use crate::ir::{Builder, Expr, Var};
use crate::runtime::{Op, Val};
use crate::syntax::{Depth, Nests, Tokens};

/// Binary operators, loosest first.
static LEVELS: [&[&Op]; 4] = [
    &[&EQUAL, &UNEQUAL, &LESS, &AT_MOST, &GREATER, &AT_LEAST],
    &[&ADD, &SUBTRACT],
    &[&MULTIPLY, &DIVIDE, &REMAINDER],
    &[&POWER],
];

struct Parser<'s, 'b, 'e> {
    tokens: Tokens<'s, Token<'s>>,
    b: &'b mut Builder<'e>,
    depth: Depth,
    variables: HashMap<&'s str, Var>,
}

impl Nests for Parser<'_, '_, '_> {
    fn depth(&mut self) -> &mut Depth {
        &mut self.depth
    }
}

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let depth = Depth::new(&b.surroundings.limits);
    Parser { tokens: lex(source)?, b, depth, variables: HashMap::new() }.program()
}

impl Parser<'_, '_, '_> {
    fn eat(&mut self, mark: &'static str) -> bool {
        self.tokens.eat(&Mark(mark))
    }

    fn expect(&mut self, mark: &'static str) -> Res<()> {
        if self.eat(mark) { Ok(()) } else { Err(self.tokens.unexpected(&format!("`{mark}`"))) }
    }

    fn program(&mut self) -> Res<Expr> {
        let (mut steps, mut result) = (Vec::new(), None);
        while *self.tokens.peek() != End {
            let (span, var) = (self.tokens.span(), self.b.var());
            let value = if let (&Name(name), Mark("=")) = (self.tokens.peek(), self.tokens.peek_at(1)) {
                self.tokens.bump();
                self.tokens.bump();
                let value = self.expression()?;
                if self.variables.insert(name, var).is_some() {
                    return Err(error!(Value, "`{name}` is assigned twice").at(span));
                }
                self.b.suggest(name);
                value
            } else {
                result = Some((var, span));
                self.expression()?
            };
            steps.push(self.b.set(var, value, span));
        }
        let (var, span) = result.ok_or_else(|| self.tokens.unexpected("an expression"))?;
        steps.push(self.b.get(var, span));
        Ok(self.b.seq(steps, span))
    }

    fn expression(&mut self) -> Res<Expr> {
        let start = self.tokens.span();
        self.nested(start, |p| {
            let mut arms = Vec::new();
            while p.eat("if") {
                let condition = p.expression()?;
                let condition = p.b.call(&CONDITION, [condition], p.b.span(condition));
                p.expect("then")?;
                arms.push((condition, p.expression()?));
                p.expect("else")?;
            }
            let otherwise = p.junction("or")?;
            Ok(p.b.branch(arms, otherwise, p.tokens.span_from(start)))
        })
    }

    fn junction(&mut self, word: &'static str) -> Res<Expr> {
        let (start, mut operands) = (self.tokens.span(), Vec::new());
        while operands.is_empty() || self.eat(word) {
            operands.push(if word == "or" {
                self.junction("and")?
            } else {
                self.prefixed([&NOT, &EXISTS], |p| p.binary(0))?
            });
        }
        Ok(self.b.junction(if word == "or" { &OR } else { &AND }, operands, self.tokens.span_from(start)))
    }

    fn prefixed(&mut self, ops: [&'static Op; 2], operand: fn(&mut Self) -> Res<Expr>) -> Res<Expr> {
        let start = self.tokens.span();
        let Some(op) = ops.into_iter().find(|op| self.eat(op.name)) else { return operand(self) };
        let value = self.nested(start, |p| p.prefixed(ops, operand))?;
        Ok(self.b.call(op, [value], self.tokens.span_from(start)))
    }

    fn binary(&mut self, level: usize) -> Res<Expr> {
        let Some(ops) = LEVELS.get(level) else { return self.prefixed([&NEGATE, &PLUS], Self::postfix) };
        let start = self.tokens.span();
        let mut left = self.binary(level + 1)?;
        while let Some(op) = ops.iter().find(|op| self.eat(op.name)) {
            let right = self.binary(level + 1)?;
            left = self.b.call(op, [left, right], self.tokens.span_from(start));
        }
        Ok(left)
    }

    fn postfix(&mut self) -> Res<Expr> {
        let start = self.tokens.span();
        let mut value = self.primary()?;
        loop {
            if self.eat(".") {
                let &Name(name) = self.tokens.peek() else {
                    return Err(self.tokens.unexpected("a property name"));
                };
                let key = self.b.text(name, self.tokens.bump().1);
                value = self.b.call(&MEMBER, [value, key], self.tokens.span_from(start));
            } else if self.eat("[") {
                let is_member = matches!((self.tokens.peek(), self.tokens.peek_at(1)), (Text(_), Mark("]")));
                let key = self.expression()?;
                self.expect("]")?;
                value = self.b.call(
                    if is_member { &MEMBER } else { &INDEX },
                    [value, key],
                    self.tokens.span_from(start),
                );
            } else if self.eat("(") {
                let (names, args) = self.properties(")")?;
                let names: Vec<&str> = names.iter().map(String::as_str).collect();
                value = self.b.apply(value, args, &names, self.tokens.span_from(start));
            } else {
                return Ok(value);
            }
        }
    }

    fn properties(&mut self, close: &'static str) -> Res<(Vec<String>, Vec<Expr>)> {
        let (mut keys, mut values, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        let is_long = *self.tokens.peek_at(1) == Mark(":");
        while !self.eat(close) {
            let key = match self.tokens.peek() {
                Name(name) => (*name).to_owned(),
                Text(text) if is_long => text.clone(),
                _ => return Err(self.tokens.unexpected("`name: value`")),
            };
            if !seen.insert(key.clone()) {
                return Err(error!(Value, "`{key}` is given twice").at(self.tokens.span()));
            }
            keys.push(key);
            values.push(if is_long {
                self.tokens.bump();
                self.expect(":")?;
                self.expression()?
            } else {
                self.primary()?
            });
            if !self.eat(",") {
                self.expect(close)?;
                break;
            }
        }
        Ok((keys, values))
    }

    fn primary(&mut self) -> Res<Expr> {
        if matches!(self.tokens.peek(), End | Mark(_)) && !matches!(self.tokens.peek(), Mark("(" | "[" | "{"))
        {
            return Err(self.tokens.unexpected("an expression"));
        }
        let (token, span) = self.tokens.bump();
        Ok(match token {
            Int(value) => self.b.constant(Val::int(value), span),
            Float(value) => self.b.constant(Val::float(value), span),
            Text(text) => self.b.text(&text, span),
            Name(name) => match (self.variables.get(name), name.parse()) {
                (Some(&var), _) => self.b.get(var, span),
                (None, Ok(truth)) => self.b.constant(Val::bool(truth), span),
                _ => self.b.host_value(name, span).unwrap_or_else(|| self.b.input(name, None, span)),
            },
            Mark("(") => {
                let inner = self.expression()?;
                self.expect(")")?;
                inner
            }
            Mark("[") => {
                let mut items = Vec::new();
                while !self.eat("]") {
                    items.push(self.expression()?);
                    if !self.eat(",") {
                        self.expect("]")?;
                        break;
                    }
                }
                self.b.list(items, self.tokens.span_from(span))
            }
            _ => {
                let mut base = None;
                if let (Name(_), Name("with")) = (self.tokens.peek(), self.tokens.peek_at(1)) {
                    base = Some(self.primary()?);
                    self.tokens.bump();
                }
                let (keys, values) = self.properties("}")?;
                let span = self.tokens.span_from(span);
                let record = self.b.map(keys.iter().map(String::as_str).zip(values), span);
                base.map_or(record, |base| self.b.call(&WITH, [base, record], span))
            }
        })
    }
}
