//! NumPy's `.npz` archives, with the keys of the JSON format.

use std::io::{BufReader, Read, Seek};

use npyz::{DType, NpyFile, TypeChar};

use super::array::{Array, Document, Entry, Order};
use super::text;
use crate::error::{Error, Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::memory::with_capacity;

const MAX_ARRAYS: usize = 64;
const MAX_HEADER_BYTES: usize = 10_000;
/// The magic, the version and the header's length, in the longest of the versions.
const PREAMBLE_BYTES: usize = 12;
const MAX_TEXTS: u64 = 100_000;
const UNSUPPORTED: &str = "the array's type or shape is not supported; save plain real numbers";
const DAMAGED: &str = "the array is damaged or cut short";

pub fn parse(bytes: impl Read + Seek) -> Result<Document> {
    let mut archive = zip::ZipArchive::new(bytes).or_refuse("not a valid .npz archive")?;
    ensure_size!(
        archive.len() <= MAX_ARRAYS,
        "the archive holds {} files, and the limit is {MAX_ARRAYS}",
        archive.len()
    );
    let mut keys = Document::default();
    for at in 0..archive.len() {
        let entry = archive.by_index(at).or_refuse("not a valid .npz archive")?;
        let key = entry
            .name()
            .strip_suffix(".npy")
            .or_refuse_with(|| format!("{:?} in the archive is not a NumPy array", entry.name()))?
            .to_owned();
        let stored = entry.size();
        let (start, rest) = text::peek(entry, PREAMBLE_BYTES + MAX_HEADER_BYTES)
            .or_refuse(DAMAGED)
            .at(&key)?;
        check_header(&start).at(&key)?;
        let mut data = BufReader::with_capacity(1 << 16, rest);
        keys.insert_entry(&key, contents(&key, &mut data, stored).at(&key)?)?;
        // The checksum is compared only on reaching the end.
        ensure!(
            data.read(&mut [0]).or_refuse(DAMAGED).at(&key)? == 0,
            "{key} is longer than its shape"
        );
    }
    Ok(keys)
}

/// `npyz` trusts a header's length, nesting and extents, so these are checked before it sees them.
fn check_header(start: &[u8]) -> Result<()> {
    let (length, rest) = match start.strip_prefix(b"\x93NUMPY") {
        Some(&[1, _, a, b, ref rest @ ..]) => (u32::from_le_bytes([a, b, 0, 0]), rest),
        Some(&[_, _, a, b, c, d, ref rest @ ..]) => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => bail!("not a NumPy array"),
    };
    let header = rest
        .get(..length as usize)
        .or_refuse("the array's header is too long")?;
    let header = String::from_utf8_lossy(header);
    let mut numbers = header
        .split(|letter: char| !letter.is_ascii_digit())
        .filter(|digits| !digits.is_empty());
    let product = numbers.try_fold(1u64, |product, digits| {
        product.checked_mul(digits.parse::<u64>().ok()?.max(1))
    });
    // A plain array's header has one dictionary and one tuple.
    ensure!(
        product.is_some() && header.matches(['{', '[', '(']).count() == 2,
        "{UNSUPPORTED}"
    );
    Ok(())
}

fn contents(key: &str, data: impl Read, stored: u64) -> Result<Entry> {
    let file = NpyFile::new(data).ok().or_refuse(UNSUPPORTED)?;
    ensure!(
        !file.uses_pickled_array(),
        "the array holds pickled Python objects; save numbers (np.inf for no bound), and limits, steps or sparsity as json.dumps(...)"
    );
    let DType::Plain(kind) = file.dtype() else {
        bail!("{UNSUPPORTED}");
    };
    let bytes = file
        .len()
        .saturating_mul(kind.num_bytes().unwrap_or(usize::MAX) as u64);
    ensure!(
        bytes <= stored,
        "the array is shorter than its shape {:?}",
        file.shape()
    );
    let array = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => numbers(file, |entry: f64| entry),
        (TypeChar::Float, 4) => numbers::<f32>(file, f64::from),
        (TypeChar::Int, 8) => numbers(file, |entry: i64| entry as f64),
        (TypeChar::Int, 4) => numbers::<i32>(file, f64::from),
        (TypeChar::Int, 2) => numbers::<i16>(file, f64::from),
        (TypeChar::Int, 1) => numbers::<i8>(file, f64::from),
        (TypeChar::Uint, 8) => numbers(file, |entry: u64| entry as f64),
        (TypeChar::Uint, 4) => numbers::<u32>(file, f64::from),
        (TypeChar::Uint, 2) => numbers::<u16>(file, f64::from),
        (TypeChar::Uint, 1) => numbers::<u8>(file, f64::from),
        (TypeChar::Bool, _) => return Entry::from_flags(key, numbers::<bool>(file, f64::from)?),
        (TypeChar::UnicodeStr, _) => return texts(key, file, bytes),
        _ => bail!("{UNSUPPORTED}"),
    };
    array.map(Entry::Numbers)
}

fn entries<T: npyz::Deserialize, U>(
    file: NpyFile<impl Read>,
    convert: impl Fn(T) -> U,
) -> Result<Vec<U>> {
    let mut entries = with_capacity(file.len() as usize)?;
    for entry in file.data().map_err(Error::input)? {
        entries.push(convert(entry.or_refuse(DAMAGED)?));
    }
    Ok(entries)
}

fn numbers<T: npyz::Deserialize>(
    file: NpyFile<impl Read>,
    widen: impl Fn(T) -> f64,
) -> Result<Array> {
    let extent = |&extent: &u64| usize::try_from(extent).unwrap_or(usize::MAX);
    let shape: Vec<_> = file.shape().iter().map(extent).collect();
    Array::length_of(&shape)?;
    let order = match file.order() {
        npyz::Order::C => Order::ByRows,
        npyz::Order::Fortran => Order::ByColumns,
    };
    Array::new(&shape, order, entries(file, widen)?)
}

fn texts(key: &str, file: NpyFile<impl Read>, bytes: u64) -> Result<Entry> {
    ensure_size!(
        bytes <= text::MAX_BYTES && file.len() <= MAX_TEXTS,
        "the text is too large: the limits are {} MiB and {MAX_TEXTS} strings",
        text::MAX_BYTES >> 20
    );
    match <[String; 1]>::try_from(entries(file, |text: String| text)?) {
        Ok([text]) => Entry::from_text(key, text),
        Err(names) => Ok(Entry::Other(names.into())),
    }
}
