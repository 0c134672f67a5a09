//! Reads memory whose layout was declared at run time: a foreign struct, or the cells of a record with slots.
//!
//! Such memory may hold what is no value, such as a null pointer or a slot that was never set. A top-level field is
//! checked when it is reached, in all the parts that the program mentions.

mod ascii;
mod native;
mod place;
mod shape;
mod text;

use std::sync::Arc;

use super::{FieldSource, Input, Reader, lookup};
use crate::api::ValueRef;
use crate::error::Res;
use crate::ir::{Demand, Ir};
use crate::runtime::{Cx, Val};
use crate::types::Type;
pub(crate) use place::StructAt;
pub(crate) use shape::{Integer, Members, Run, Shape};

/// What one program reads of a layout.
pub(crate) struct Plan {
    members: Arc<Members>,
    /// The members as one struct.
    root: Shape,
    declared: Type,
    /// By position in `Ir::inputs`.
    demands: Vec<Demand>,
}

impl Plan {
    /// `declared` is the type that `ir` was checked against.
    pub fn new(ir: &Ir, members: Arc<Members>, declared: Type) -> Arc<Plan> {
        let mut demands = ir.reads();
        for (field, demand) in ir.inputs.iter().zip(&mut demands) {
            field.name().and_then(|name| members.get(name)).inspect(|member| widen(demand, &member.shape));
        }
        Arc::new(Plan { root: Shape::of_struct(members.clone()), members, declared, demands })
    }

    pub fn reader(self: &Arc<Self>) -> Reader<Placed<'static>> {
        // SAFETY: the code takes the address of memory with this layout, which `Placed::new` demands.
        unsafe { Reader::new(self.clone()) }
    }
}

/// Makes the interpreter read whole what native code does: all but a struct of which only members are mentioned.
fn widen(demand: &mut Demand, shape: &Shape) {
    match (shape, &mut *demand) {
        (Shape::Pointer { target, .. }, _) => widen(demand, target),
        (Shape::Struct(members, _), Demand::Fields(fields))
            if fields.keys().all(|name| members.get(name).is_some()) =>
        {
            for (name, demand) in fields {
                members.get(name).inspect(|member| widen(demand, &member.shape));
            }
        }
        _ => *demand = Demand::Whole,
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Placed<'p> {
    address: *const u8,
    plan: &'p Plan,
}

impl<'p> Placed<'p> {
    /// # Safety
    ///
    /// Memory with the plan's layout must lie at `address`, unchanged, for `'p`, and only code that was made from
    /// this plan may be given the result.
    #[inline(always)]
    pub unsafe fn new(address: *const u8, plan: &'p Plan) -> Self {
        Placed { address, plan }
    }
}

impl FieldSource for Placed<'_> {
    fn field<'a>(&'a self, cx: &Cx<'a>, position: usize, name: Option<&str>) -> Res<Val<'a>> {
        // SAFETY: the promise of `new`.
        let whole = unsafe { StructAt::new(self.address, &self.plan.members) };
        let found = name.map_or_else(|| Ok(ValueRef::Object(Box::new(whole))), |name| whole.field(name));
        lookup::conformed(cx, found, name, &self.plan.declared, &self.plan.demands[position])
    }
}

// SAFETY: see `Plan::reader`.
unsafe impl Input for Placed<'_> {
    type Kind = Placed<'static>;

    #[inline(always)]
    fn address(&self) -> *const u8 {
        self.address
    }
}
