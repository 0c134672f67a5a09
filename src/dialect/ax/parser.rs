//! Parses AX's grammar into the core IR.

use super::lexer::{Token, lex};
use super::operators::{self, MAKE_OBJECT, STEP};
use crate::dialect::scope::Scope;
use crate::error::{Res, Span, error};
use crate::ir::{Builder, Expr, Var, ops};
use crate::runtime::Val;
use crate::syntax::{Depth, Parses, Precedence, Tokens, Trailing};

/// The operators under `not`, loosest first.
const LEVELS: &[&[&str]] =
    &[&["in"], &["==", "!=", "<", "<=", ">", ">="], &["+", "-"], &["*", "/", "//", "%"]];

pub(super) struct Parser<'p, 'e, 's> {
    pub b: &'p mut Builder<'e>,
    pub tokens: Tokens<'s, Token<'s>>,
    pub scope: Scope<'s, Var>,
}

impl<'s> Parses<'s> for Parser<'_, '_, 's> {
    type Token = Token<'s>;

    fn tokens(&mut self) -> &mut Tokens<'s, Token<'s>> {
        &mut self.tokens
    }
}

impl<'s> Precedence<'s> for Parser<'_, '_, 's> {
    type Tree = Expr;

    fn level(&self) -> Option<usize> {
        self.tokens.level_in(LEVELS)
    }

    fn first_operand(&mut self, _: usize) -> Res<Expr> {
        self.atom()
    }

    fn join(&mut self, left: Expr, level: usize, start: Span) -> Res<Expr> {
        let Token::Word(word) = self.tokens.bump().0 else { return Ok(left) };
        let right = self.binary(level + 1)?;
        let span = self.tokens.span_from(start);
        let joined = self.b.call(operators::binary(word), [left, right], span);
        Ok(if word == "!=" { self.b.call(ops::FALSY, [joined], span) } else { joined })
    }
}

pub(super) fn lower(b: &mut Builder<'_>, source: &str) -> Res<Expr> {
    let tokens = lex(source, Depth::new(&b.surroundings.limits))?;
    let mut parser = Parser { b, tokens, scope: Scope::new() };
    let program = parser.expression()?;
    parser.tokens.expect(&Token::End, "an operator").map(|_| program)
}

impl<'s> Parser<'_, '_, 's> {
    pub fn expression(&mut self) -> Res<Expr> {
        let start = self.tokens.span();
        let mut left = self.negation()?;
        while let Token::Word(word @ ("and" | "or" | "xor")) = *self.tokens.peek() {
            let mut operands = vec![self.b.truth(left)];
            while (word != "xor" || operands.len() == 1) && self.eat(word) {
                operands.push(self.negation().map(|operand| self.b.truth(operand))?);
            }
            let span = self.tokens.span_from(start);
            left = match word {
                "and" => self.b.junction(&ops::AND, operands, span),
                "or" => self.b.junction(&ops::OR, operands, span),
                _ => self.b.call(operators::XOR, operands, span),
            };
        }
        Ok(left)
    }

    fn negation(&mut self) -> Res<Expr> {
        let start = self.tokens.span();
        let is_negated = self.eat("not");
        let value = self.binary(0)?;
        Ok(if is_negated { self.b.call(ops::FALSY, [value], self.tokens.span_from(start)) } else { value })
    }

    fn atom(&mut self) -> Res<Expr> {
        if self.at_lambda() {
            let span = self.tokens.span();
            self.nested(span, |this| this.lambda(&[]))?;
            let error = error!(
                Type,
                "a lambda can only be the second argument of `map`, `filter`, `neg_filter`, `any`, `all` or `sort`"
            );
            return Err(error.at(self.tokens.span_from(span)));
        }
        if matches!(self.tokens.peek(), Token::End | Token::Word(_))
            && !matches!(self.tokens.peek(), Token::Word("(" | "[" | "{" | "if"))
        {
            let hint = (*self.tokens.peek() == Token::Word("-"))
                .then(|| "there is no unary minus; write `0 - #x`".to_owned());
            return Err(self.tokens.unexpected("an expression").with_hint(hint));
        }
        let (token, span) = self.tokens.bump();
        let value = match token {
            Token::Int(int) => Val::int(int),
            Token::Float(float) => Val::float(float),
            Token::Name("true" | "True" | "TRUE") => Val::bool(true),
            Token::Name("false" | "False" | "FALSE") => Val::bool(false),
            Token::Text(text) => return Ok(self.b.text(&text, span)),
            Token::Parameter(name) => return self.path(name, span),
            Token::Name(name) if self.eat("(") => return self.nested(span, |this| this.call(name, span)),
            Token::Name(name) => {
                let error = error!(Syntax, "a name alone is not an expression").at(span);
                return Err(error.with_hint(format!("a parameter is written `#{name}`")));
            }
            opening => return self.nested(span, |this| this.compound(&opening, span)),
        };
        Ok(self.b.constant(value, span))
    }

    fn compound(&mut self, opening: &Token<'s>, start: Span) -> Res<Expr> {
        match opening {
            Token::Word("(") => self.expression().and_then(|inner| self.expect(")").map(|()| inner)),
            Token::Word("[") => self
                .separated("]", Trailing::Refused, Self::expression)
                .map(|items| self.b.list(items, self.tokens.span_from(start))),
            Token::Word("{") => {
                let entries = self.separated("}", Trailing::Refused, |this| {
                    let key = this.expression()?;
                    let key = this.b.call(operators::KEY, [key], this.b.span(key));
                    Ok([key, this.expect(":").and_then(|()| this.expression())?])
                })?;
                let span = self.tokens.span_from(start);
                let entries = self.b.list(entries.concat(), span);
                Ok(self.b.call(MAKE_OBJECT, [entries], span))
            }
            _ => {
                let mut arms = Vec::new();
                while arms.is_empty() || self.eat("if") {
                    let condition = self.expression().map(|condition| self.b.truth(condition))?;
                    arms.push((condition, self.expect("then").and_then(|()| self.expression())?));
                    self.expect("else")?;
                }
                self.expression()
                    .map(|otherwise| self.b.branch(arms, otherwise, self.tokens.span_from(start)))
            }
        }
    }

    fn parameter(&mut self, name: &str, span: Span) -> Expr {
        if let Some(&var) = self.scope.get(name) {
            return self.b.get(var, span);
        }
        let constant = self.b.surroundings.constant(name).and_then(|_| self.b.host_value(name, span));
        constant.unwrap_or_else(|| self.b.input(name, None, span))
    }

    fn path(&mut self, name: &str, start: Span) -> Res<Expr> {
        let mut value = self.parameter(name, start);
        while let Some(opening) = [".", "["].into_iter().find(|word| self.eat(word)) {
            let span = self.tokens.span();
            let is_unsigned = !self.tokens.text().starts_with(['+', '-']);
            let key = match (opening, self.tokens.peek().clone()) {
                (".", Token::Name(name) | Token::Parameter(name)) => self.b.text(name, span),
                (".", _) => return Err(self.tokens.unexpected("a name")),
                (_, Token::Int(position)) if is_unsigned => self.b.constant(Val::int(position), span),
                (_, Token::Text(key)) => self.b.text(&key, span),
                (_, Token::Parameter(name)) => self.parameter(name, span),
                _ => return Err(self.tokens.unexpected("digits, a string or a `#parameter`")),
            };
            self.tokens.bump();
            if opening == "[" {
                self.expect("]")?;
            }
            value = self.b.call(STEP, [value, key], self.tokens.span_from(start));
        }
        Ok(value)
    }
}
