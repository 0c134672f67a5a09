//! Parses KCL's schemas and types.

use super::ast::*;
use super::lexer::{Piece, Token};
use super::parse::Parser;
use crate::error::{Res, Span, error};
use crate::syntax::{Parses, Trailing};

impl<'s> Parser<'s> {
    /// What follows the word `schema`.
    pub fn schema(&mut self) -> Res<Schema<'s>> {
        let span = self.tokens.span();
        let name = self.name()?;
        if self.at("[") {
            return Err(self.unsupported("schema parameters"));
        }
        let parent = |this: &mut Self| Ok((this.tokens.span(), this.name()?));
        let parent = self.at("(").then(|| self.bracketed(")", parent)).transpose()?;
        if self.at("for") {
            return Err(self.unsupported("protocols"));
        }
        let mut schema =
            Schema { name, span, parent, members: Vec::new(), signature: None, checks: Vec::new() };
        self.block(|this| this.member(&mut schema), false)?;
        Ok(schema)
    }

    fn member(&mut self, schema: &mut Schema<'s>) -> Res<()> {
        match (self.tokens.peek().clone(), self.tokens.peek_at(1)) {
            (Token::Text(_), Token::Newline(_) | Token::End) => drop(self.tokens.bump()),
            (Token::Name(_), Token::Word("[")) if self.tokens.text() == "mixin" => {
                return Err(self.unsupported("mixins"));
            }
            (Token::Name(_), Token::Word(":")) if self.tokens.text() == "check" && !self.is_type_ahead(2) => {
                self.tokens.bump();
                schema.checks.extend(self.block(Self::assertion, false)?);
            }
            (Token::Name(name), Token::Word(":" | "?")) => {
                schema.members.push(self.attribute(name.to_owned())?)
            }
            (Token::Text(ref pieces), Token::Word(":" | "?" | "="))
                if let [Piece::Plain(name)] = &pieces[..] =>
            {
                schema.members.push(self.attribute(name.clone())?);
            }
            (Token::Word("["), _) if schema.signature.is_some() => {
                return Err(error!(Syntax, "a schema has at most one index signature").at(self.tokens.span()));
            }
            (Token::Word("["), _) => schema.signature = Some(self.signature()?),
            _ => schema.members.push(Member::Statement(self.statement()?)),
        }
        Ok(())
    }

    /// Tells an attribute named `check` from a block of checks.
    fn is_type_ahead(&self, distance: usize) -> bool {
        match self.tokens.peek_at(distance) {
            Token::Name("int" | "float" | "bool" | "str") => {
                *self.tokens.peek_at(distance + 1) != Token::Word("(")
            }
            Token::Word("any") => !matches!(self.tokens.peek_at(distance + 1), Token::Name(_)),
            Token::Word("[" | "{") => true,
            Token::Name(_) | Token::Text(_) => {
                matches!(self.tokens.peek_at(distance + 1), Token::Word("=" | "|"))
            }
            _ => false,
        }
    }

    fn attribute(&mut self, name: String) -> Res<Member<'s>> {
        self.tokens.bump();
        let optional = self.eat("?");
        let ty = self.eat(":").then(|| self.type_annotation()).transpose()?;
        let default = match *self.tokens.peek() {
            Token::Word(word @ ("=" | "|=" | "+=")) => {
                self.tokens.bump();
                Some((word.strip_suffix('=').filter(|operator| !operator.is_empty()), self.expression()?))
            }
            _ => None,
        };
        Ok(Member::Attribute { name, optional, ty, default })
    }

    /// `[key: ...str]: T = default`, where `key:`, the dots and the default may be left out.
    fn signature(&mut self) -> Res<Signature<'s>> {
        let key = self.bracketed("]", |this| {
            let is_named = *this.tokens.peek_at(1) == Token::Word(":");
            let key =
                is_named.then(|| this.name().and_then(|key| this.expect(":").map(|()| key))).transpose()?;
            if this.eat(".") {
                this.expect(".").and_then(|()| this.expect("."))?;
            }
            if !this.tokens.eat(&Token::Name("str")) && !this.eat("any") {
                return Err(this.tokens.unexpected("`str`, the type of every key"));
            }
            Ok(key)
        })?;
        self.expect(":")?;
        let ty = self.type_annotation()?;
        Ok(Signature { key, ty, default: self.eat("=").then(|| self.expression()).transpose()? })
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
            Token::Word("(") => {
                self.bracketed(")", |this| this.items_before(")", Trailing::Allowed, Self::type_annotation))?;
                if self.eat("->") {
                    self.nested(self.tokens.span(), Self::type_annotation)?;
                }
                TypeAst::Function
            }
            // A literal takes no suffix: a following `as` would come back here, ever deeper.
            Token::Text(_) | Token::Int(_) | Token::Float(_) | Token::Word("True" | "False" | "None") => {
                TypeAst::Literal(self.primary()?)
            }
            Token::Word("-") => TypeAst::Literal(self.unary()?),
            _ => return Err(self.tokens.unexpected("a type")),
        })
    }
}
