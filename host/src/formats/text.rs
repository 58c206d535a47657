//! Files as people save them, turned into UTF-8.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::error::{Locate, OrRefuse, Result, ensure, ensure_size};

/// The most bytes of text that are read into memory whole.
pub const MAX_BYTES: u64 = 256 << 20;
const CHUNK: usize = 1 << 16;
/// Rare accents cannot tell the Latin code pages apart. This hint to the detector means Windows-1252.
const WESTERN_EUROPE: &[u8] = b"fr";
/// With no more different accents than this, the detector gets that hint.
const FEW_ACCENTS: usize = 2;
/// € ‰ – — § ° ± ² µ · × ÷ ½ and the no-break space, in Windows-1252.
const SIGNS: &[u8] = b"\x80\x89\x96\x97\xA7\xB0\xB1\xB2\xB5\xB7\xD7\xF7\xBD\xA0";
/// £ ¥ ³ ¹ ¼ ¾ Ø, which are letters in Windows-1250.
const SIGNS_OR_LETTERS: &[u8] = b"\xA3\xA5\xB3\xB9\xBC\xBE\xD8";

/// What messages call the file.
pub fn name(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

/// The bytes as they are stored. `-` is standard input.
pub fn open_bytes(path: &Path) -> Result<Box<dyn Read>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin().lock()));
    }
    ensure!(!path.is_dir(), "{} is a folder; name a file", name(path));
    Ok(Box::new(
        File::open(path).at(format_args!("cannot read {}", name(path)))?,
    ))
}

/// Streams a file as UTF-8 without a byte-order mark. Line ends stay as they are.
pub fn open(path: &Path) -> Result<Box<dyn BufRead>> {
    decode(open_bytes(path)?).at(name(path))
}

/// Refuses a file that is too long before any of it is read.
pub fn check_size(path: &Path) -> Result<()> {
    check_length(path.metadata().map_or(0, |file| file.len()))
}

fn check_length(bytes: u64) -> Result<()> {
    ensure_size!(
        bytes <= MAX_BYTES,
        "the file is too large: the limit is {} MiB of text; store a large problem as .npz",
        MAX_BYTES >> 20
    );
    Ok(())
}

/// A whole stream as UTF-8, with every line end as `\n`.
pub fn read_from(bytes: impl Read) -> Result<String> {
    let mut decoded = decode(bytes)?;
    let mut text = Vec::new();
    loop {
        let chunk = decoded.fill_buf()?;
        let length = chunk.len();
        if length == 0 {
            break;
        }
        ensure!(
            !chunk.contains(&0),
            "this is not a text file: it holds zero bytes"
        );
        check_length((text.len() + length) as u64)?;
        text.try_reserve(length)
            .or_refuse("the file is too large for the memory at hand")?;
        text.extend_from_slice(chunk);
        decoded.consume(length);
    }
    // 0x1A is the end-of-file mark of DOS.
    text.pop_if(|last| *last == 0x1A);
    let text = String::from_utf8(text).or_refuse("the file mixes encodings; save it as UTF-8")?;
    if !text.contains('\r') {
        return Ok(text);
    }
    Ok(text
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

/// The first bytes of a stream, and the whole stream again.
pub fn peek<R: Read>(mut bytes: R, count: usize) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(bytes)))
}

/// [`open`] for bytes from anywhere: undoes gzip, UTF-16 and code pages.
pub fn decode<'a>(bytes: impl Read + 'a) -> Result<Box<dyn BufRead + 'a>> {
    let (magic, bytes) = peek(bytes, 2)?;
    let bytes: Box<dyn Read + 'a> = if magic == [0x1F, 0x8B] {
        Box::new(MultiGzDecoder::new(bytes))
    } else {
        Box::new(bytes)
    };
    let (head, bytes) = peek(bytes, CHUNK)?;
    let utf32 = head.starts_with(&[0xFF, 0xFE, 0, 0]) || head.starts_with(&[0, 0, 0xFE, 0xFF]);
    ensure!(!utf32, "the file is UTF-32; save it as UTF-8");
    let encoding = unmarked_encoding(&head);
    if encoding.is_none() && head.len() == CHUNK && head.is_ascii() {
        let bytes = Box::new(BufReader::with_capacity(CHUNK, bytes));
        return Ok(Box::new(BufReader::with_capacity(
            CHUNK,
            AsciiSoFar {
                bytes,
                decoding: false,
            },
        )));
    }
    Ok(decoder(bytes, encoding))
}

/// With no `encoding` and no byte-order mark, the bytes pass as they are.
fn decoder<'a>(
    bytes: impl Read + 'a,
    encoding: Option<&'static Encoding>,
) -> Box<dyn BufRead + 'a> {
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    Box::new(BufReader::with_capacity(CHUNK, decoder))
}

/// A stream whose start is plain ASCII. Its encoding shows only at the first other byte.
struct AsciiSoFar<'a> {
    bytes: Box<dyn BufRead + 'a>,
    decoding: bool,
}

impl Read for AsciiSoFar<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !self.decoding && !self.bytes.fill_buf()?.is_ascii() {
            let rest = std::mem::replace(&mut self.bytes, Box::new(io::empty()));
            // The sample reaches well past the first accent, wherever in the chunk that is.
            let (head, rest) = peek(rest, 2 * CHUNK)?;
            (self.bytes, self.decoding) = (decoder(rest, code_page(&head)), true);
        }
        let count = self.bytes.fill_buf()?.read(out)?;
        self.bytes.consume(count);
        Ok(count)
    }
}

/// The encoding of a file that has no byte-order mark and is not UTF-8.
fn unmarked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    if Encoding::for_bom(head).is_some() {
        return None;
    }
    let mostly_zero = |first: usize| {
        head.iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            * 4
            > head.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => code_page(head),
    }
}

/// The likeliest code page of a sample that is not UTF-8.
fn code_page(head: &[u8]) -> Option<&'static Encoding> {
    // A character cut off by the end of the sample has no error length.
    str::from_utf8(head).err()?.error_len()?;
    // The detector knows prose, and would take the signs of units for letters of another script.
    let prose: Vec<u8> = (0..head.len())
        .map(|at| if is_sign(head, at) { b' ' } else { head[at] })
        .collect();
    if prose.is_ascii() {
        return Some(WINDOWS_1252);
    }
    let accents: HashSet<_> = prose.iter().filter(|byte| !byte.is_ascii()).collect();
    let has_eastern_letter = prose.windows(3).any(|three| {
        SIGNS_OR_LETTERS.contains(&three[1])
            && three[0].is_ascii_alphabetic()
            && three[2].is_ascii_lowercase()
    });
    let region = (accents.len() <= FEW_ACCENTS && !has_eastern_letter).then_some(WESTERN_EUROPE);
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(&prose, head.len() < CHUNK);
    Some(detector.guess(region, false))
}

/// Whether a byte stands among ASCII as a sign of Windows-1252, such as those of m³, µs and °C.
fn is_sign(text: &[u8], at: usize) -> bool {
    let neighbours = [at.wrapping_sub(1), at + 1].map(|at| text.get(at).copied().unwrap_or(b' '));
    let is_beside = |letters: &[u8]| neighbours.iter().any(|byte| letters.contains(byte));
    neighbours.is_ascii()
        && (SIGNS.contains(&text[at])
            || SIGNS_OR_LETTERS.contains(&text[at]) && !is_beside(b"aeiouy"))
}

#[cfg(test)]
mod tests {
    use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1253};

    use super::*;

    #[test]
    fn units_and_accents_are_read_as_written() {
        let western = [
            "m³/h",
            "µ",
            "µm",
            "t (µs)",
            "°C",
            "m²",
            "Nm³",
            "W/m²K",
            "kg/m³,m/s²",
            "±",
            "£",
            "price£",
            "€/kWh",
            "‰",
            "N·m",
            "½",
            "Ø",
            "Ø mm",
            "Å",
            "é",
            "Größe",
            "Durchfluß m³/h",
            "débit m³/h,µ",
            "año",
            "pressão",
            "Süd",
            "µg/m³",
            "Temperatur °C,Höhe",
            "n°",
            "Nº",
            "Ölstand",
            "l’eau",
            "™",
            "m³/h²",
        ];
        let others = [
            (WINDOWS_1250, "przepływ,ciśnienie,prędkość,°C"),
            (WINDOWS_1250, "ciepło,siła"),
            (WINDOWS_1250, "průtok,výška,příkon,čas"),
            (WINDOWS_1251, "расход,давление,температура °C"),
            (WINDOWS_1253, "παροχή,πίεση,θερμοκρασία"),
            (SHIFT_JIS, "流量,圧力,ポンプの温度"),
            (GBK, "流量,压力,温度,时间"),
        ];
        let cases = western.map(|names| (WINDOWS_1252, names));
        let misread = cases
            .into_iter()
            .chain(others)
            .filter_map(|(encoding, names)| {
                let text = format!("{names},b,y\n1,2,3\n");
                let read = read_from(&encoding.encode(&text).0[..]).unwrap();
                (read != text).then_some(read)
            });
        assert_eq!(misread.collect::<Vec<_>>(), [""; 0]);
    }
}
