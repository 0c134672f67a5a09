//! A generated input as a packed foreign struct, with each way of laying out a text or a list in turn.

use serde_json::{Map, Value as Json};

use crate::{FieldType, StructLayout};

const WORD: usize = size_of::<usize>();
/// More than any generated list that lies in the struct itself needs.
const ROOM: usize = 32;

/// Whether a layout can hold a field of this type in a schema.
fn is_supported(ty: &Json) -> bool {
    ty != "any" && ty.get("*").is_none()
}

fn fields(schema: &Json) -> impl Iterator<Item = (&str, bool, &Json)> {
    let all = schema.as_object().into_iter().flatten().filter(|(_, ty)| is_supported(ty));
    all.map(|(key, ty)| (key.trim_end_matches('?'), key.ends_with('?'), ty))
}

/// The name of a field's count. It sorts first, since a count must be declared before its field.
fn count_of(name: &str) -> String {
    format!("#{name}")
}

/// Memory, and the JSON that it should read as.
#[derive(Default)]
pub struct Foreign {
    /// The struct is last.
    blocks: Vec<Vec<u8>>,
    /// Gives the same field another layout for another program.
    shift: usize,
    /// Counts the choices that were made.
    turn: usize,
    /// The choice at which the memory is spoilt, if any.
    fault_at: Option<usize>,
    pub is_faulty: bool,
}

/// A field's type and bytes, and its count if it has one.
type Encoded = (FieldType, Vec<u8>, Option<usize>);

impl Foreign {
    /// The layout is the same for every `json`, whose unsupported fields are removed and whose counts are added.
    pub fn new(
        schema: &Json,
        json: &mut Json,
        shift: usize,
        fault_at: Option<usize>,
    ) -> (StructLayout, Foreign) {
        let mut foreign = Foreign { shift, fault_at, ..Foreign::default() };
        let (layout, bytes) = foreign.structure(schema, json);
        foreign.blocks.push(bytes);
        (layout, foreign)
    }

    pub fn address(&self) -> *const u8 {
        self.blocks.last().map_or(std::ptr::null(), Vec::as_ptr)
    }

    fn is_spoilt(&mut self) -> bool {
        self.turn += 1;
        let is_due = self.fault_at == Some(self.turn);
        self.is_faulty |= is_due;
        is_due
    }

    fn structure(&mut self, schema: &Json, json: &mut Json) -> (StructLayout, Vec<u8>) {
        let (mut members, mut bytes, mut kept) = (Vec::new(), vec![0xFF], Map::new());
        for (name, is_nullable, ty) in fields(schema) {
            let mut value = json.get(name).cloned().unwrap_or_default();
            let (ty, own, count) = self.value(ty, is_nullable, &mut value, (name.len() + self.shift) % 7);
            kept.insert(name.to_owned(), value);
            members.push((name.to_owned(), bytes.len(), ty, count.is_some()));
            bytes.extend(own);
            if let Some(count) = count {
                let count = if self.is_spoilt() { -1 } else { count as i16 };
                members.push((count_of(name), bytes.len(), FieldType::Int(2), false));
                bytes.extend(count.to_ne_bytes());
                kept.insert(count_of(name), count.into());
            }
        }
        let mut layout = StructLayout::new(bytes.len());
        // Rules see a layout's fields in the order of their declaration, and JSON's in that of their names.
        members.sort_by(|(one, ..), (other, ..)| one.cmp(other));
        kept.sort_keys();
        for (name, offset, ty, is_counted) in members {
            layout = if is_counted {
                layout.counted_field(&name, offset, ty, &count_of(&name))
            } else {
                layout.field(&name, offset, ty)
            }
            .unwrap();
        }
        *json = if json.is_null() { Json::Null } else { kept.into() };
        (layout, bytes)
    }

    /// `way` chooses among the layouts of a text or a list; 0 has no count.
    fn value(&mut self, ty: &Json, is_nullable: bool, json: &mut Json, way: usize) -> Encoded {
        let name = ty.as_str().unwrap_or_default();
        let is_nullable = is_nullable || name.ends_with('?');
        let (inner, bytes, count) = match name.trim_end_matches('?') {
            "bool" => (FieldType::Bool, vec![u8::from(json == true) * 7], None),
            "float" => (FieldType::F64, json.as_f64().unwrap_or(f64::NAN).to_ne_bytes().into(), None),
            "int" => {
                *json = json.as_i64().or(json.as_u64().map(|_| -1)).into();
                (FieldType::Int(8), json.as_i64().unwrap_or(0).to_ne_bytes().into(), None)
            }
            "string" => {
                let room = ((way == 1 || way == 4) && !is_nullable).then_some([3, 8, 16][self.shift % 3]);
                if let (Some(room), Json::String(text)) = (room, &mut *json) {
                    text.truncate(text.floor_char_boundary(room));
                }
                let mut text = json.as_str().unwrap_or_default().as_bytes().to_vec();
                if !text.is_empty() && self.is_spoilt() {
                    let at = (self.turn + self.shift) % text.len();
                    text[at] = 0xFF;
                }
                let count = (way % 2 == 1).then_some(text.len());
                if let Some(room) = room {
                    // What follows the text is no part of it.
                    text.extend(count.is_none().then_some(0));
                    text.resize(room, 0xFF);
                    return (FieldType::Array(FieldType::Char.into(), room), text, count);
                }
                text.push(if count.is_some() { 0xFF } else { 0 });
                return self.pointer(FieldType::Char, text, count, is_nullable, json);
            }
            _ if ty.is_array() => {
                let (item, blank, _) = Foreign { shift: self.shift, ..Foreign::default() }.value(
                    &ty[0],
                    false,
                    &mut Json::Null,
                    0,
                );
                let items = json.as_array_mut().into_iter().flatten();
                let mut bytes: Vec<u8> = items.flat_map(|own| self.value(&ty[0], false, own, 0).1).collect();
                let count = Some(bytes.len() / blank.len());
                if way == 2 && !is_nullable {
                    bytes.resize(ROOM * blank.len(), 0);
                    return (FieldType::Array(item.into(), ROOM), bytes, count);
                }
                return self.pointer(item, bytes, count, is_nullable, json);
            }
            _ => {
                let (layout, bytes) = self.structure(ty, json);
                (FieldType::Struct(layout), bytes, None)
            }
        };
        if is_nullable || way == 6 {
            self.pointer(inner, bytes, count, is_nullable, json)
        } else {
            (inner, bytes, count)
        }
    }

    fn pointer(
        &mut self,
        target: FieldType,
        bytes: Vec<u8>,
        count: Option<usize>,
        is_nullable: bool,
        json: &Json,
    ) -> Encoded {
        let is_null = if is_nullable { json.is_null() } else { count == Some(0) || self.is_spoilt() };
        let address: [u8; WORD] = if is_null { 0 } else { bytes.as_ptr().expose_provenance() }.to_ne_bytes();
        self.blocks.push(bytes);
        let ty = if is_nullable { FieldType::NullablePointer } else { FieldType::Pointer };
        (ty(target.into()), address.into(), count)
    }
}
