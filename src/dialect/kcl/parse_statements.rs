//! Parses KCL's statements, indented blocks and lambdas.

use super::ast::*;
use super::lexer::{Token, lex};
use super::library;
use super::parse::Parser;
use crate::error::{Error, Res, error};
use crate::limits::Limits;
use crate::syntax::{Depth, Parses};

pub(super) fn parse<'s>(source: &'s str, limits: &Limits) -> Res<Module<'s>> {
    let tokens = lex(source, 0, Depth::new(limits))?;
    let mut parser = Parser { source, tokens, indent: 0, expects_body: false, module: Module::default() };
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
    pub fn unsupported(&self, what: &str) -> Error {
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
    pub fn block<T>(
        &mut self,
        mut line: impl FnMut(&mut Self) -> Res<T>,
        allows_commas: bool,
    ) -> Res<Vec<T>> {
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
            let next = self.tokens.peek_at(usize::from(*self.tokens.peek() == Token::Newline(indent)));
            if is_last || !matches!(next, Token::Word("elif" | "else")) {
                return Ok(branches);
            }
            self.eat_newline();
        }
    }

    /// Whether `word` stands here as the keyword of a declaration, and not as a name.
    fn at_declaration(&self, word: &str) -> bool {
        self.tokens.text() == word && matches!(self.tokens.peek_at(1), Token::Name(_))
    }

    fn top_level(&mut self) -> Res<Option<Statement<'s>>> {
        if self.eat("import") {
            self.import()?;
        } else if self.at_declaration("schema") {
            self.tokens.bump();
            let schema = self.schema()?;
            self.module.schemas.push(schema);
        } else if self.at_declaration("type") {
            self.tokens.bump();
            self.alias()?;
        } else {
            return self.statement().map(Some);
        }
        Ok(None)
    }

    fn import(&mut self) -> Res<()> {
        let module = self.tokens.text();
        let Some(members) = library::module(module) else {
            let known: Vec<&str> = library::MODULES.iter().map(|(name, _)| *name).collect();
            return Err(self.unsupported(&format!("imports other than `{}`", known.join("`, `"))));
        };
        self.tokens.bump();
        let name = if self.eat("as") { self.name()? } else { module };
        self.module.imports.entry(name).or_insert(members);
        Ok(())
    }

    fn alias(&mut self) -> Res<()> {
        let span = self.tokens.span();
        let name = self.name()?;
        if matches!(name, "int" | "float" | "bool" | "str") || self.module.aliases.contains_key(name) {
            return Err(error!(Value, "`{name}` is a type already").at(span));
        }
        self.expect("=")?;
        let ty = self.type_annotation()?;
        self.module.aliases.insert(name, ty);
        Ok(())
    }

    pub fn statement(&mut self) -> Res<Statement<'s>> {
        let start = self.tokens.span();
        match *self.tokens.peek() {
            Token::Word("if") => {
                let branches = self.branches(Self::statement, false)?;
                return Ok(Statement::If(branches, self.tokens.span_from(start)));
            }
            Token::Word("assert") => {
                return self.expect("assert").and_then(|()| self.assertion()).map(Statement::Assert);
            }
            Token::Word("for") => return Err(self.unsupported("`for` statements")),
            Token::Name(word @ ("mixin" | "protocol" | "rule")) if self.at_declaration(word) => {
                return Err(self.unsupported(&format!("`{word}` statements")));
            }
            Token::Name(word @ ("schema" | "type")) if self.at_declaration(word) => {
                return Err(error!(Syntax, "a `{word}` statement belongs at the top level").at(start));
            }
            _ => {}
        }
        let mut targets = Vec::new();
        let mut value = self.expression()?;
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
            match operator {
                None => self.module.mentions.retract(&value),
                Some("|") => self.module.mentions.note_union(&value),
                Some(_) => {}
            }
            self.tokens.bump();
            targets.push(std::mem::replace(&mut value, self.expression()?));
        }
        if operator == Some("|") {
            self.module.mentions.note_union(&value);
        }
        Ok(Statement::Assign { targets, ty, operator, value })
    }

    pub fn assertion(&mut self) -> Res<Assertion<'s>> {
        let mut test = self.operand()?;
        let mut guard = None;
        if self.eat("if") {
            let condition = self.operand()?;
            if self.eat("else") {
                let start = test.span;
                let otherwise = self.expression()?;
                test = Ast {
                    kind: Box::new(Kind::Conditional(vec![(condition, test)], otherwise)),
                    span: self.tokens.span_from(start),
                };
            } else {
                guard = Some(condition);
            }
        }
        let message = self.eat(",").then(|| self.expression()).transpose()?;
        Ok(Assertion { span: self.tokens.span_from(test.span), test, guard, message })
    }

    fn parameter(&mut self) -> Res<Parameter<'s>> {
        let name = self.name()?;
        self.eat("?");
        let ty = self.eat(":").then(|| self.type_annotation()).transpose()?;
        Ok(Parameter { name, ty, default: self.eat("=").then(|| self.expression()).transpose()? })
    }

    pub fn lambda(&mut self) -> Res<Kind<'s>> {
        self.tokens.bump();
        let mut params = Vec::new();
        while matches!(self.tokens.peek(), Token::Name(_)) {
            params.push(self.with_body_expected(true, Self::parameter)?);
            if !self.eat(",") {
                break;
            }
        }
        let result = self.eat("->").then(|| self.type_annotation()).transpose()?;
        if !self.at("{") {
            return Err(self.tokens.unexpected("`{`"));
        }
        let body = self.bracketed("}", |this| {
            if this.at("}") { Ok(Vec::new()) } else { this.lines(Self::statement, false) }
        })?;
        Ok(Kind::Lambda { params, result, body })
    }
}
