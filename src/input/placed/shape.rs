//! How the values of a layout that was declared at run time lie in memory.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::types::kinds::*;
use crate::types::{Fields, Kind, Kinds, Type};

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// One byte, true unless it is zero.
    Bool,
    Int(Integer),
    F32,
    F64,
    /// 64 bits of nanoseconds.
    Time,
    Duration,
    /// Without a count it ends at a zero byte, or with its room.
    Text(Run),
    List {
        run: Run,
        stride: usize,
        item: Box<Shape>,
    },
    Pointer {
        target: Box<Shape>,
        is_nullable: bool,
    },
    /// With its type.
    Struct(Arc<Members>, Type),
    /// The two words of a scalar of this type, or of [`Shape::HELD`]. It is absent until it is set.
    Cell(Type),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Integer {
    pub bytes: u8,
    pub signed: bool,
}

/// Where some bytes or items lie, and how many they are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    /// Whether the field holds their address rather than them.
    pub is_pointed: bool,
    pub is_nullable: bool,
    /// The most that there can be.
    pub room: usize,
    /// The integer that counts them, with its offset in the struct that has the field.
    pub count: Option<(usize, Integer)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: Box<str>,
    pub offset: usize,
    pub shape: Shape,
}

/// The fields of a struct, in the order of their declaration.
#[derive(Clone, Debug, Default)]
pub(crate) struct Members {
    list: Vec<Member>,
    positions: HashMap<Box<str>, usize>,
}

impl Members {
    pub fn push(&mut self, name: &str, offset: usize, shape: Shape) {
        self.positions.insert(name.into(), self.list.len());
        self.list.push(Member { name: name.into(), offset, shape });
    }

    pub fn get(&self, name: &str) -> Option<&Member> {
        self.positions.get(name).map(|&position| &self.list[position])
    }

    pub fn all(&self) -> &[Member] {
        &self.list
    }

    pub fn types(&self) -> Fields {
        self.list.iter().map(|member| (member.name.clone(), member.shape.ty())).collect()
    }
}

impl Shape {
    /// The kind of a cell whose bits are the address of a public `Value`.
    pub const HELD: Kind = Kind::Table;

    pub fn of_struct(members: Arc<Members>) -> Shape {
        let ty = Type::record(members.types());
        Shape::Struct(members, ty)
    }

    /// The type that its value must be held to, if that may have cells.
    pub fn declared(&self) -> Option<&Type> {
        if let Shape::Struct(_, declared) | Shape::Cell(declared) = self { Some(declared) } else { None }
    }

    pub fn ty(&self) -> Type {
        let or_null = |ty: Type, is_nullable: bool| if is_nullable { ty.join(&NULL.into()) } else { ty };
        let kinds: Kinds = match self {
            Shape::Bool => BOOL,
            Shape::Int(Integer { bytes: 8, signed: false }) => UINT,
            Shape::Int(_) => INT,
            Shape::F32 | Shape::F64 => FLOAT,
            Shape::Time => TIME,
            Shape::Duration => DURATION,
            Shape::Text(run) => return or_null(TEXT.into(), run.is_nullable),
            Shape::List { run, item, .. } => return or_null(Type::list(item.ty()), run.is_nullable),
            Shape::Pointer { target, is_nullable } => return or_null(target.ty(), *is_nullable),
            Shape::Struct(_, declared) | Shape::Cell(declared) => return declared.clone(),
        };
        kinds.into()
    }

    /// Whether some bytes are no value of it.
    pub fn may_be_faulty(&self) -> bool {
        match self {
            Shape::Bool | Shape::Int(_) | Shape::F32 | Shape::F64 | Shape::Time | Shape::Duration => false,
            Shape::List { run, item, .. } => run.count.is_some() || item.may_be_faulty(),
            Shape::Struct(members, _) => members.list.iter().any(|member| member.shape.may_be_faulty()),
            Shape::Text(_) | Shape::Pointer { .. } | Shape::Cell(_) => true,
        }
    }
}
