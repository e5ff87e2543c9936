//! Changing one field of a protobuf message, at any depth, and mending the lengths around it.

use prost::encoding::{decode_varint, encode_varint};
use rand::RngExt;
use rand::rngs::StdRng;

use super::{change_bytes, copies, json, pick};

const EDGES: &[u64] = &[0, 1, 2, 3, 255, 1 << 23, 1 << 30, 1 << 31, u32::MAX as u64, 1 << 63, u64::MAX - 1, u64::MAX];

#[derive(Clone)]
enum Content {
    Number(u64),
    Bytes(Vec<u8>),
}

type Field = (u64, Content);

pub(super) fn change(input: &[u8], rng: &mut StdRng) -> Option<Vec<u8>> {
    let mut fields = parse(input).filter(|fields| !fields.is_empty())?;
    let at = rng.random_range(0..fields.len());
    match (rng.random_range(0..12), &mut fields[at]) {
        (0, _) => drop(fields.remove(at)),
        (1, field) => {
            let field = field.clone();
            fields.extend(vec![field.clone(); copies(write(&[field]).len(), rng) - 1]);
        }
        (2, (tag, _)) => *tag = rng.random_range(1..12),
        // A number that is zero is not on the wire, so only adding one can change it.
        (3, _) => fields.push((rng.random_range(1..6), Content::Number(*pick(rng, EDGES)))),
        (_, (_, Content::Number(number))) => *number = *pick(rng, EDGES),
        (_, (_, Content::Bytes(bytes))) => {
            let structured = json::change(bytes, rng).or_else(|| change(bytes, rng));
            *bytes = structured.unwrap_or_else(|| change_bytes(bytes, rng));
        }
    }
    Some(write(&fields))
}

fn parse(mut rest: &[u8]) -> Option<Vec<Field>> {
    let mut fields = Vec::new();
    while !rest.is_empty() {
        let (key, number) = (decode_varint(&mut rest).ok()?, decode_varint(&mut rest).ok()?);
        let content = match key & 7 {
            0 => Content::Number(number),
            2 => Content::Bytes(rest.split_off(..usize::try_from(number).ok()?)?.to_vec()),
            _ => return None,
        };
        fields.push((key >> 3, content));
    }
    Some(fields)
}

fn write(fields: &[Field]) -> Vec<u8> {
    let mut out = Vec::new();
    for (tag, content) in fields {
        let (wire_type, number, bytes) = match content {
            Content::Number(number) => (0, *number, &[][..]),
            Content::Bytes(bytes) => (2, bytes.len() as u64, bytes.as_slice()),
        };
        encode_varint(tag << 3 | wire_type, &mut out);
        encode_varint(number, &mut out);
        out.extend(bytes);
    }
    out
}
