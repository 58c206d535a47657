//! NumPy's `.npz` archives, with the keys of the JSON format.

use std::collections::HashMap;
use std::io::{BufReader, Read, Seek};

use cardqp::MAX_ROWS;
use serde_json::{Map, Value};

use super::document::{self, Matrix};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::memory::zeros;
use crate::problem::{MAX_ENTRIES, ProblemFile, check_sizes};

const MAX_HEADER_BYTES: usize = 10_000;
const MAX_ARRAYS: usize = 64;

/// What the start of a `.npy` file says about its array.
struct Header {
    /// NumPy's letter for the type.
    kind: char,
    /// Bytes per entry; for text, characters.
    size: usize,
    big_endian: bool,
    by_columns: bool,
    shape: Vec<usize>,
}

pub fn parse(bytes: impl Read + Seek) -> Result<ProblemFile> {
    let mut archive = zip::ZipArchive::new(bytes).or_refuse("not a valid .npz archive")?;
    ensure_size!(
        archive.len() <= MAX_ARRAYS,
        "the archive holds {} files, and the limit is {MAX_ARRAYS}",
        archive.len()
    );
    let mut keys = Map::new();
    let mut matrices = HashMap::new();
    for at in 0..archive.len() {
        let entry = archive.by_index(at).or_refuse("not a valid .npz archive")?;
        let key = entry
            .name()
            .strip_suffix(".npy")
            .or_refuse_with(|| format!("{:?} in the archive is not a NumPy array", entry.name()))?
            .to_owned();
        let stored = entry.size();
        let mut data = BufReader::new(entry);
        let header = Header::read(&mut data, stored).at(&key)?;
        let value = if ["Q", "P", "A"].contains(&key.as_str()) {
            matrices.insert(key.clone(), header.matrix(&mut data, &key)?);
            Value::Array(Vec::new())
        } else {
            header.value(&mut data, &key).at(&key)?
        };
        // The checksum is compared only on reaching the end.
        ensure!(
            data.read(&mut [0])
                .or_refuse_with(|| format!("{key} is damaged"))?
                == 0,
            "{key} is longer than its shape"
        );
        keys.insert(key, value);
    }
    ProblemFile::from_parts(&Value::Object(keys), |_, key| {
        Ok(matrices.remove(key).unwrap_or_default())
    })
}

impl Header {
    fn read(data: &mut impl Read, stored: u64) -> Result<Self> {
        let mut start = [0; 8];
        ensure!(
            data.read_exact(&mut start).is_ok() && start.starts_with(b"\x93NUMPY"),
            "not a NumPy array"
        );
        let mut length = [0; 4];
        data.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }])?;
        let length = u32::from_le_bytes(length) as usize;
        ensure!(length <= MAX_HEADER_BYTES, "the array's header is too long");
        let mut text = vec![0; length];
        data.read_exact(&mut text)?;
        let text = String::from_utf8_lossy(&text)
            .replace(' ', "")
            .replace('"', "'");
        ensure!(
            !text.contains("'descr':'|O'"),
            "the array holds pickled Python objects; save numbers (np.inf for no bound), and limits or steps as json.dumps(...)"
        );
        let header = Self::parse(&text)
            .or_refuse("the array's type or shape is not supported; save plain real numbers")?;
        let bytes = header
            .shape
            .iter()
            .fold(header.size as u64, |bytes, &extent| {
                bytes.saturating_mul(extent as u64)
            });
        ensure!(
            bytes <= stored,
            "the array is shorter than its shape {:?}",
            header.shape
        );
        Ok(header)
    }

    fn parse(text: &str) -> Option<Self> {
        let between = |start: &str, end: char| Some(text.split_once(start)?.1.split_once(end)?.0);
        let mut description = between("'descr':'", '\'')?.chars();
        let (order, kind, size) = (
            description.next()?,
            description.next()?,
            description.as_str().parse().ok()?,
        );
        let extents = between("'shape':(", ')')?.split_terminator(',');
        let shape = extents
            .map(|extent| extent.parse().ok())
            .collect::<Option<_>>()?;
        let supported = matches!(
            (kind, size),
            ('f', 4 | 8) | ('i' | 'u', 1 | 2 | 4 | 8) | ('U', _)
        );
        supported.then(|| Self {
            kind,
            size,
            big_endian: order == '>',
            by_columns: text.contains("'fortran_order':True"),
            shape,
        })
    }

    fn bits(&self, data: &mut impl Read, size: usize) -> Result<u64> {
        let mut bytes = [0; 8];
        data.read_exact(&mut bytes[..size])
            .or_refuse("the array is damaged or cut short")?;
        if self.big_endian {
            bytes[..size].reverse();
        }
        Ok(u64::from_le_bytes(bytes))
    }

    fn number(&self, data: &mut impl Read) -> Result<f64> {
        let bits = self.bits(data, self.size)?;
        let unused = 64 - 8 * self.size;
        Ok(match (self.kind, self.size) {
            ('f', 8) => f64::from_bits(bits),
            ('f', _) => f32::from_bits(bits as u32).into(),
            ('i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        })
    }

    fn matrix(&self, data: &mut impl Read, key: &str) -> Result<Matrix> {
        let (rows, columns) = match self.shape[..] {
            _ if self.kind == 'U' => bail!("{key} must hold numbers, not text"),
            [0] => (0, 0),
            [rows, columns] => (rows, columns),
            _ => bail!(
                "{key} must have two dimensions, but its shape is {:?}",
                self.shape
            ),
        };
        check_sizes(columns, rows * usize::from(key == "A")).at(key)?;
        ensure!(
            key == "A" || rows == columns,
            "{key} must be square, but has {rows} rows of {columns} entries"
        );
        let mut entries = zeros(rows * columns)?;
        for at in 0..entries.len() {
            let (i, j) = if self.by_columns {
                (at % rows, at / rows)
            } else {
                (at / columns, at % columns)
            };
            let value = self.number(data).at(key)?;
            ensure!(
                value.is_finite(),
                "{key}[{i}][{j}] must be a finite number, not {value}"
            );
            entries[i * columns + j] = value;
        }
        Ok(Matrix {
            rows,
            columns,
            entries,
        })
    }

    /// Any array but a matrix, as the JSON format would have it.
    fn value(&self, data: &mut impl Read, key: &str) -> Result<Value> {
        let length = self
            .shape
            .iter()
            .fold(1, |length: usize, &extent| length.saturating_mul(extent));
        if self.kind == 'U' {
            ensure!(
                length == 1 && self.size <= MAX_ENTRIES / 4,
                "text must be one string of JSON, of at most {} characters",
                MAX_ENTRIES / 4
            );
            let characters = (0..self.size).map(|_| {
                char::from_u32(self.bits(data, 4)? as u32).or_refuse("the text is damaged")
            });
            let text: String = characters.collect::<Result<_>>()?;
            return if text.trim_start().starts_with('[') {
                document::parse(&text)
            } else {
                Ok(text.into())
            };
        }
        ensure!(
            self.shape.iter().filter(|&&extent| extent > 1).count() <= 1,
            "a number or a vector is needed, but the shape is {:?}",
            self.shape
        );
        ensure_size!(
            length <= MAX_ROWS,
            "the vector is too large: {length} entries, and the limit is {MAX_ROWS}"
        );
        let mut values = (0..length)
            .map(|_| self.number(data).map(document::from_number))
            .collect::<Result<Vec<_>>>()?;
        let scalar = length == 1 && !["c", "q", "exempt"].contains(&key);
        Ok(if scalar {
            values.swap_remove(0)
        } else {
            values.into()
        })
    }
}
