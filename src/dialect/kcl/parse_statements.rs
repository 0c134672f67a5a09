//! Parses KCL's statements, indented blocks, schemas and types.

use super::ast::*;
use super::lexer::{Token, lex};
use super::parse::Parser;
use crate::error::{Error, Res, Span, error};
use crate::limits::Limits;
use crate::syntax::{Depth, Nests};

pub(super) fn parse<'s>(source: &'s str, limits: &Limits) -> Res<Module<'s>> {
    let (tokens, depth) = (lex(source, 0)?, Depth::new(limits));
    let mut parser =
        Parser { source, tokens, depth, indent: 0, expects_body: false, module: Module::default() };
    parser.eat_newline();
    if *parser.tokens.peek() != Token::End {
        parser.module.statements = parser.lines(Parser::top_level, false)?.into_iter().flatten().collect();
    }
    parser.eat_newline();
    let hint = (parser.tokens.text() == "?").then(|| "KCL writes `a if c else b`".to_owned());
    parser.tokens.expect(&Token::End, "the end of the statement").map_err(|error| error.with_hint(hint))?;
    Ok(parser.module)
}

impl<'s> Parser<'s> {
    fn unsupported(&self, what: &str) -> Error {
        error!(Syntax, "{what} are not supported").at(self.tokens.span())
    }

    /// One `line` after another, while they keep the current indent.
    pub fn lines<T>(
        &mut self,
        mut line: impl FnMut(&mut Self) -> Res<T>,
        allows_commas: bool,
    ) -> Res<Vec<T>> {
        let (indent, mut lines) = (self.indent, Vec::new());
        loop {
            lines.push(line(self)?);
            let has_comma = allows_commas && self.eat(",");
            match (self.tokens.peek(), self.tokens.peek_at(1)) {
                (Token::Newline(_), Token::End | Token::Word("]" | "}")) | (Token::Word("]" | "}"), _) => {
                    return Ok(lines);
                }
                (&Token::Newline(next), _) if next > indent => {
                    self.tokens.bump();
                    return Err(error!(Syntax, "unexpected indent").at(self.tokens.span()));
                }
                (&Token::Newline(next), _) if next == indent => self.eat_newline(),
                (Token::Newline(_), _) => return Ok(lines),
                _ if has_comma => true,
                _ => return Ok(lines),
            };
        }
    }

    /// After a `:`, one line's worth or an indented block.
    fn block<T>(&mut self, mut line: impl FnMut(&mut Self) -> Res<T>, allows_commas: bool) -> Res<Vec<T>> {
        self.expect(":")?;
        let outer = self.indent;
        self.nested(self.tokens.span(), |this| {
            if !this.eat_newline() {
                return Ok(vec![line(this)?]);
            }
            if this.indent <= outer {
                return Err(this.tokens.unexpected("an indented block"));
            }
            this.lines(line, allows_commas).inspect(|_| this.indent = outer)
        })
    }

    pub fn branches<T>(
        &mut self,
        line: impl Fn(&mut Self) -> Res<T> + Copy,
        allows_commas: bool,
    ) -> Res<Branches<'s, T>> {
        let (indent, mut branches) = (self.indent, Vec::new());
        loop {
            let condition =
                (self.tokens.bump().0 != Token::Word("else")).then(|| self.expression()).transpose()?;
            let is_last = condition.is_none();
            branches.push((condition, self.block(line, allows_commas)?));
            if is_last
                || *self.tokens.peek() != Token::Newline(indent)
                || !matches!(self.tokens.peek_at(1), Token::Word("elif" | "else"))
            {
                return Ok(branches);
            }
            self.eat_newline();
        }
    }

    fn top_level(&mut self) -> Res<Option<Statement<'s>>> {
        if self.eat("import") {
            let module = match *self.tokens.peek() {
                Token::Name(module @ ("math" | "regex")) => module,
                _ => return Err(self.unsupported("imports other than `math` and `regex`")),
            };
            self.tokens.bump();
            let name = if self.eat("as") { self.name()? } else { module };
            self.module.imports.push((name, module));
        } else if self.eat("schema") {
            self.schema()?;
        } else {
            return self.statement().map(Some);
        }
        Ok(None)
    }

    pub fn statement(&mut self) -> Res<Statement<'s>> {
        match *self.tokens.peek() {
            Token::Word("if") => return self.branches(Self::statement, false).map(Statement::If),
            Token::Word("assert") => {
                return self.expect("assert").and_then(|()| self.assertion()).map(Statement::Assert);
            }
            Token::Word(word @ ("mixin" | "protocol" | "rule" | "type" | "for")) => {
                return Err(self.unsupported(&format!("`{word}` statements")));
            }
            _ => {}
        }
        let (mut targets, mut value) = (Vec::new(), self.expression()?);
        let ty = self.eat(":").then(|| self.type_annotation()).transpose()?;
        let operator = match *self.tokens.peek() {
            Token::Word("{") if ty.is_some() => {
                return Err(self.unsupported("statements of the form `x: Schema {...}`"));
            }
            Token::Word("=") => None,
            _ if ty.is_some() => return Err(self.tokens.unexpected("`=`")),
            Token::Word(word) if word.ends_with('=') => word.strip_suffix('='),
            _ => return Ok(Statement::Expression(value)),
        };
        while targets.is_empty() || (operator.is_none() && self.at("=")) {
            if value.as_path().is_none() {
                return Err(error!(Syntax, "only a name, an item or a key can be assigned").at(value.span));
            }
            self.tokens.bump();
            targets.push(std::mem::replace(&mut value, self.expression()?));
        }
        Ok(Statement::Assign { targets, ty, operator, value })
    }

    fn assertion(&mut self) -> Res<Assertion<'s>> {
        let (mut test, mut guard) = (self.operand()?, None);
        if self.eat("if") {
            let condition = self.operand()?;
            if self.eat("else") {
                let (start, otherwise) = (test.span, self.expression()?);
                test = Ast {
                    kind: Box::new(Kind::Conditional(vec![(condition, test)], otherwise)),
                    span: self.tokens.span_from(start),
                };
            } else {
                guard = Some(condition);
            }
        }
        Ok(Assertion { test, guard, message: self.eat(",").then(|| self.expression()).transpose()? })
    }

    fn schema(&mut self) -> Res<()> {
        let (span, name) = (self.tokens.span(), self.name()?);
        if self.at("(") || self.at("[") {
            return Err(self.unsupported("schema inheritance and schema parameters"));
        }
        let mut schema =
            Schema { name, span, attributes: Vec::new(), checks: Vec::new(), mentions: Vec::new() };
        let member = |this: &mut Self| {
            match (this.tokens.peek(), this.tokens.peek_at(1)) {
                (Token::Text(_), _) => drop(this.tokens.bump()),
                (Token::Word("check"), _) => {
                    this.tokens.bump();
                    let first = this.module.mentions.len();
                    schema.checks.extend(this.block(Self::assertion, false)?);
                    schema.mentions.extend(&this.module.mentions[first..]);
                }
                (Token::Name(_) | Token::Word("type" | "rule"), Token::Word(":" | "?" | "=")) => {
                    schema.attributes.push(this.declaration()?)
                }
                _ => return Err(this.unsupported("statements, mixins and index signatures in a schema")),
            }
            Ok(())
        };
        self.block(member, false)?;
        self.module.schemas.push(schema);
        Ok(())
    }

    pub fn declaration(&mut self) -> Res<Declaration<'s>> {
        let (Token::Name(name) | Token::Word(name), _) = self.tokens.bump() else {
            return Err(self.tokens.unexpected("a name"));
        };
        let optional = self.eat("?");
        let ty = self.eat(":").then(|| self.type_annotation()).transpose()?;
        let first = self.module.mentions.len();
        let default = self.eat("=").then(|| self.expression()).transpose()?;
        Ok(Declaration { name, optional, ty, default, mentions: self.module.mentions[first..].to_vec() })
    }

    pub fn type_annotation(&mut self) -> Res<TypeAst<'s>> {
        let mut members = vec![self.type_member()?];
        while self.eat("|") {
            members.push(self.type_member()?);
        }
        Ok(if members.len() == 1 { members.remove(0) } else { TypeAst::Union(members) })
    }

    fn type_member(&mut self) -> Res<TypeAst<'s>> {
        let inner = |this: &mut Self, close: &str| {
            if this.at(close) { Ok(TypeAst::Named("any", Span::default())) } else { this.type_annotation() }
        };
        Ok(match *self.tokens.peek() {
            Token::Name(name) | Token::Word(name @ "any") => TypeAst::Named(name, self.tokens.bump().1),
            Token::Word("[") => TypeAst::List(Box::new(self.bracketed("]", |this| inner(this, "]"))?)),
            Token::Word("{") => TypeAst::Dict(Box::new(self.bracketed("}", |this| {
                inner(this, ":")?;
                this.expect(":").and_then(|()| inner(this, "}"))
            })?)),
            Token::Text(_)
            | Token::Int(_)
            | Token::Float(_)
            | Token::Word("True" | "False" | "None" | "-") => TypeAst::Literal(self.unary()?),
            _ => return Err(self.tokens.unexpected("a type")),
        })
    }
}
