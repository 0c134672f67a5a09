//! Shows people the stages of a program's compilation.

use std::fmt::Write;

use super::FieldPath;
use crate::error::Res;
use crate::exec::Unit;
use crate::jit::{self, Cpu};
use crate::runtime::text::substring;
use crate::specialize::{DynamicPart, Specialized};
use crate::typed::Function;
use crate::types::InputType;

/// A stage of compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// The types of the fields and the result, and which parts stayed dynamic.
    Types,
    /// The core IR, and the typed IR made from it.
    Ir,
    /// Cranelift's IR.
    Clif,
    /// Assembly.
    Asm,
}

/// A CPU to show code for. Any but the host's needs the feature `all-targets`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// This machine, with all its features.
    #[default]
    Host,
    /// Baseline x86-64.
    X86_64,
    /// Baseline 64-bit Arm.
    Aarch64,
}

impl Unit {
    pub fn result_type(&self, specialized: Res<Specialized>) -> String {
        specialized.map_or("any".to_owned(), |specialized| {
            specialized.result.describe(self.language().vocabulary.type_name)
        })
    }

    pub fn explain(&self, specialized: &Specialized, stage: Stage, target: Target) -> Res<String> {
        Ok(self.preamble(specialized, stage) + &self.listing(specialized.functions(), stage, target)?)
    }

    /// What a stage shows before any function.
    pub fn preamble(&self, specialized: &Specialized, stage: Stage) -> String {
        match stage {
            Stage::Types => self.explain_types(specialized),
            Stage::Ir => format!("; core IR\n{}\n; typed IR\n", self.ir),
            Stage::Clif | Stage::Asm => String::new(),
        }
    }

    /// What a stage shows of `functions`, each of which comes with its position in the core IR.
    pub fn listing<'f>(
        &self,
        functions: impl Iterator<Item = (usize, &'f Function)>,
        stage: Stage,
        target: Target,
    ) -> Res<String> {
        let cpu = match target {
            Target::Host => Cpu::Host,
            Target::X86_64 => Cpu::X86_64,
            Target::Aarch64 => Cpu::Aarch64,
        };
        let mut text = String::new();
        for (index, function) in functions {
            let listing = match stage {
                Stage::Types => continue,
                Stage::Ir => function.to_string(),
                Stage::Clif | Stage::Asm => jit::listing(function, cpu, stage == Stage::Asm)?,
            };
            text += &format!("; function {index} {}\n{listing}", self.ir.functions[index].prototype.name);
        }
        Ok(text)
    }

    fn explain_types(&self, specialized: &Specialized) -> String {
        let (name_of, input) = (self.language().vocabulary.type_name, self.input_type());
        let (mut text, mut untyped) = (String::new(), Vec::new());
        for path in FieldPath::read_by([self]) {
            let found =
                path.names().iter().fold(input.clone(), |parent, name| parent.field(name)).describe(name_of);
            let _ = writeln!(text, "{path}: {found}");
            untyped.extend((found == "any").then(|| format!("`{path}`")));
        }
        let _ = writeln!(text, "result: {}", specialized.result.describe(name_of));

        let mut parts: Vec<&DynamicPart> = specialized.findings.dynamic.iter().collect();
        parts.sort_by_key(|part| (part.span.start, part.span.end, !part.untyped));
        parts.dedup_by_key(|part| part.span);
        text += if parts.is_empty() { "nothing stayed dynamic\n" } else { "stayed dynamic:\n" };
        for part in &parts {
            let why =
                if part.untyped { "its types are tested at run time" } else { "it calls a runtime helper" };
            let excerpt = substring(&self.source[part.span.range()], 0, 60).replace('\n', " ");
            let _ = writeln!(text, "  {excerpt}: {why}");
        }
        if parts.iter().any(|part| part.untyped) && !untyped.is_empty() {
            let how = if matches!(self.input, InputType::Declared(_)) {
                "a narrower type"
            } else {
                "a type, in a schema or a struct,"
            };
            let _ = writeln!(text, "declare {how} for {} to remove the tests", untyped.join(", "));
        }
        text
    }
}
