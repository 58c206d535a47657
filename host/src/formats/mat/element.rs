//! The elements of a `.mat` file: each has a type, a length and its bytes.

use std::collections::VecDeque;
use std::io::{self, Read};

use encoding_rs::WINDOWS_1252;
use flate2::read::ZlibDecoder;

use super::{CELL, CHAR, DAMAGED, MAX_DEPTH, STRUCT};
use crate::error::{OrRefuse, Result, bail, ensure, ensure_size};
use crate::memory::with_capacity;

// The types, as the format numbers them.
const INT8: u32 = 1;
const UINT8: u32 = 2;
const INT16: u32 = 3;
const UINT16: u32 = 4;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const SINGLE: u32 = 7;
const DOUBLE: u32 = 9;
const INT64: u32 = 12;
const UINT64: u32 = 13;
const ARRAY: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;
const UTF16: u32 = 17;
const UTF32: u32 = 18;

/// The size of a tag, and the multiple to which elements are padded.
const TAG_BYTES: usize = 8;

/// The variables of a file, after its header.
pub struct Variables<R> {
    file: R,
    /// What was read past the end of a variable that declared too many bytes.
    ahead: VecDeque<u8>,
    /// How many more bytes the variables may take.
    room: usize,
}

impl<R: Read> Variables<R> {
    pub fn new(file: R, room: usize) -> Self {
        Self {
            file,
            ahead: VecDeque::new(),
            room,
        }
    }

    /// The body of the next variable, or `None` at the file's end.
    pub fn next_body(&mut self) -> Result<Option<Vec<u8>>> {
        let mut file = (&mut self.ahead).chain(&mut self.file);
        let Some(tag) = read_tag(&mut file)? else {
            return Ok(None);
        };
        let (COMPRESSED, length) = tag else {
            let (body, surplus) = read_body(&mut file, tag, &mut self.room)?;
            (surplus.into_iter().rev()).for_each(|byte| self.ahead.push_front(byte));
            return Ok(Some(body));
        };
        let mut stored = file.take(length.into());
        let mut inflated = ZlibDecoder::new(&mut stored);
        let tag = read_tag(&mut inflated)?.or_refuse(DAMAGED)?;
        let (body, _) = read_body(&mut inflated, tag, &mut self.room)?;
        // The checksum is compared only on reaching the end.
        ensure!(matches!(inflated.read(&mut [0]), Ok(0)), "{DAMAGED}");
        io::copy(&mut stored, &mut io::sink())?;
        ensure!(stored.limit() == 0, "{DAMAGED}");
        Ok(Some(body))
    }
}

/// The true length of the array whose body starts `bytes`. Octave counts four bytes too many for a
/// character matrix that is small enough to share its tag, and for every cell and struct around it.
fn written_length(bytes: &[u8], declared: usize, depth: usize) -> Option<usize> {
    let class = bytes.get(TAG_BYTES).filter(|_| declared > TAG_BYTES);
    if !matches!(class, Some(&(CELL | STRUCT | CHAR))) || depth > MAX_DEPTH {
        return Some(declared);
    }
    let (mut counted, mut written) = (0, 0);
    while counted + TAG_BYTES <= declared {
        let (tag, rest) = bytes.get(written..)?.split_first_chunk()?;
        let (kind, length) = split_tag(*tag);
        let length = if kind >> 16 == 0 { length as usize } else { 0 };
        if length > declared - counted - TAG_BYTES {
            return None;
        }
        let padded = length.next_multiple_of(TAG_BYTES);
        let (counts, takes) = match kind {
            ARRAY => (length, written_length(rest, length, depth + 1)?),
            _ => (padded, padded),
        };
        counted += TAG_BYTES + counts;
        written += TAG_BYTES + takes.next_multiple_of(TAG_BYTES);
    }
    Some(written.min(declared))
}

fn split_tag(tag: [u8; TAG_BYTES]) -> (u32, u32) {
    let both = u64::from_le_bytes(tag);
    (both as u32, (both >> 32) as u32)
}

fn read_tag(bytes: &mut impl Read) -> Result<Option<(u32, u32)>> {
    let mut tag = Vec::new();
    bytes
        .take(TAG_BYTES as u64)
        .read_to_end(&mut tag)
        .or_refuse(DAMAGED)?;
    if tag.is_empty() {
        return Ok(None);
    }
    tag.try_into()
        .ok()
        .map(split_tag)
        .or_refuse(DAMAGED)
        .map(Some)
}

/// An array's body, and what was read beyond it.
fn read_body(
    bytes: &mut impl Read,
    (kind, length): (u32, u32),
    room: &mut usize,
) -> Result<(Vec<u8>, Vec<u8>)> {
    ensure!(kind == ARRAY, "{DAMAGED}");
    let length = length as usize;
    ensure_size!(
        length <= *room,
        "the file is too large: a variable takes {length} bytes, and {room} are left"
    );
    *room -= length;
    let mut body = with_capacity(length)?;
    bytes
        .take(length as u64)
        .read_to_end(&mut body)
        .or_refuse(DAMAGED)?;
    let written = written_length(&body, length, 0).filter(|&written| written <= body.len());
    let surplus = body.split_off(written.or_refuse(DAMAGED)?);
    Ok((body, surplus))
}

/// What is left of an array's body.
pub struct Elements<'a>(pub &'a [u8]);

impl<'a> Elements<'a> {
    /// The type and the bytes of the next element.
    fn take(&mut self) -> Result<(u32, &'a [u8])> {
        let (tag, rest) = self.0.split_first_chunk().or_refuse(DAMAGED)?;
        let (kind, length) = split_tag(*tag);
        // Up to four bytes can share the tag, with their length in the upper half of the type.
        let (bytes, skipped) = match (kind >> 16) as usize {
            0 => (
                rest.get(..length as usize),
                (length as usize).checked_next_multiple_of(TAG_BYTES),
            ),
            short => (tag[4..].get(..short), Some(0)),
        };
        self.0 = skipped
            .and_then(|skipped| rest.get(skipped..))
            .unwrap_or_default();
        Ok((kind & 0xFFFF, bytes.or_refuse(DAMAGED)?))
    }

    /// The next element, whatever its type.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        Ok(self.take()?.1)
    }

    /// The body of an array in a cell or a struct.
    pub fn array(&mut self) -> Result<&'a [u8]> {
        let (tag, rest) = self.0.split_first_chunk().or_refuse(DAMAGED)?;
        let (kind, declared) = split_tag(*tag);
        ensure!(kind == ARRAY, "{DAMAGED}");
        let length = written_length(rest, declared as usize, 0).or_refuse(DAMAGED)?;
        let body = rest.get(..length).or_refuse(DAMAGED)?;
        self.0 = (rest.get(length.next_multiple_of(TAG_BYTES)..)).unwrap_or_default();
        Ok(body)
    }

    /// MATLAB stores numbers in the narrowest type that holds them, whatever their class.
    pub fn numbers(&mut self) -> Result<Vec<f64>> {
        let (kind, bytes) = self.take()?;
        match kind {
            INT8 => decode(bytes, |entry| i8::from_le_bytes(entry).into()),
            UINT8 => decode(bytes, |entry| u8::from_le_bytes(entry).into()),
            INT16 => decode(bytes, |entry| i16::from_le_bytes(entry).into()),
            UINT16 => decode(bytes, |entry| u16::from_le_bytes(entry).into()),
            INT32 => decode(bytes, |entry| i32::from_le_bytes(entry).into()),
            UINT32 => decode(bytes, |entry| u32::from_le_bytes(entry).into()),
            INT64 => decode(bytes, |entry| i64::from_le_bytes(entry) as f64),
            UINT64 => decode(bytes, |entry| u64::from_le_bytes(entry) as f64),
            SINGLE => decode(bytes, |entry| f32::from_le_bytes(entry).into()),
            DOUBLE => decode(bytes, f64::from_le_bytes),
            _ => bail!("{DAMAGED}"),
        }
    }

    /// Dimensions, or the indices of a sparse matrix.
    pub fn counts(&mut self) -> Result<Vec<usize>> {
        let (kind, bytes) = self.take()?;
        ensure!(matches!(kind, INT32 | UINT32), "{DAMAGED}");
        decode(bytes, |entry| u32::from_le_bytes(entry) as usize)
    }

    pub fn letters(&mut self) -> Result<Vec<char>> {
        let (kind, bytes) = self.take()?;
        let unknown = char::REPLACEMENT_CHARACTER;
        Ok(match kind {
            INT8 | UINT8 | UTF8 => match str::from_utf8(bytes) {
                Ok(text) => text.chars().collect(),
                Err(_) => WINDOWS_1252.decode(bytes).0.chars().collect(),
            },
            UINT16 | UTF16 => char::decode_utf16(decode(bytes, u16::from_le_bytes)?)
                .map(|letter| letter.unwrap_or(unknown))
                .collect(),
            UTF32 => decode(bytes, |entry| {
                char::from_u32(u32::from_le_bytes(entry)).unwrap_or(unknown)
            })?,
            _ => bail!("{DAMAGED}"),
        })
    }
}

fn decode<const WIDTH: usize, T>(bytes: &[u8], entry: impl Fn([u8; WIDTH]) -> T) -> Result<Vec<T>> {
    let (entries, []) = bytes.as_chunks() else {
        bail!("{DAMAGED}");
    };
    let mut decoded = with_capacity(entries.len())?;
    decoded.extend(entries.iter().copied().map(entry));
    Ok(decoded)
}
