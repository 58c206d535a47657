//! MATLAB's `.mat` files of versions 5 to 7, whose variables are the keys of the JSON format.
//!
//! No crate serves here. `matfile` 0.5 skips structs, cells and text, so limits would vanish in
//! silence. `matrw` 0.1 panics on text as MATLAB 6 stores it, and inflates without limit.

mod element;

use std::io::Read;

use serde_json::Value;

use self::element::{Elements, Variables};
use super::array::{Array, Document, Entry, Order};
use super::document::{self, MAX_DEPTH, MAX_VALUES, Object};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::memory::zeros;
use crate::problem::MAX_ENTRIES;

const HEADER_BYTES: usize = 128;
const MAX_BYTES: usize = (MAX_ENTRIES + MAX_VALUES) * size_of::<f64>();
const MAX_VARIABLES: usize = 1000;
const DAMAGED: &str = "the .mat file is damaged or cut short";

// The classes and the flags of an array, as the format numbers them.
const CELL: u8 = 1;
const STRUCT: u8 = 2;
const CHAR: u8 = 4;
const SPARSE: u8 = 5;
const LAST_DENSE: u8 = 15;
/// An object of a class, such as `ss` or `string`. It alone has no dimensions.
const OPAQUE: u8 = 17;
const LOGICAL: u8 = 0x02;
const COMPLEX: u8 = 0x08;

/// Whether a file starts as those of version 5 and later do.
pub fn is_mat(start: &[u8]) -> bool {
    matches!(start.strip_prefix(b"MATLAB "), Some([_, b'.', _, rest @ ..]) if rest.starts_with(b" MAT-file"))
}

/// Version 4 has no magic. It starts with a type, which is 0 for doubles, and a small row count.
pub fn looks_like_version_4(start: &[u8]) -> bool {
    matches!(start, [0, 0, 0, 0, 1..=255, _, 0, 0, ..])
}

pub fn parse(mut file: impl Read) -> Result<Document> {
    let mut header = [0; HEADER_BYTES];
    file.read_exact(&mut header).ok().or_refuse(DAMAGED)?;
    // The header ends with the version and a mark of the byte order.
    match &header[HEADER_BYTES - 4..] {
        b"\x00\x01IM" => {}
        b"\x00\x02IM" => bail!(
            "this .mat file is of version 7.3, which is HDF5; save it again with save('file.mat', ..., '-v7')"
        ),
        b"\x01\x00MI" => {
            bail!("this .mat file is big-endian; load it and save it again with '-v7'")
        }
        _ => bail!("{DAMAGED}"),
    }
    let (mut bodies, mut stored) = (Vec::new(), Variables::new(file, MAX_BYTES));
    while let Some(body) = stored.next_body()? {
        ensure_size!(
            bodies.len() < MAX_VARIABLES,
            "the file holds more than {MAX_VARIABLES} variables"
        );
        bodies.push(body);
    }
    let named = |body| Variable::new(body).map(|variable| (variable.name.clone(), variable));
    let mut variables = bodies
        .iter()
        .map(|body| named(body))
        .collect::<Result<Vec<_>>>()?;
    // `save('file.mat', 'plant')` stores the keys as the fields of one struct.
    if let [(_, only)] = &mut variables[..]
        && (only.class, only.length()) == (STRUCT, 1)
    {
        variables = only.field_names().and_then(|names| only.fields(&names))?;
    }
    let mut keys = Document::default();
    let mut reader = Reader {
        values_left: MAX_VALUES,
        entries_left: MAX_ENTRIES + MAX_VALUES,
    };
    for (key, variable) in variables {
        keys.insert_entry(&key, reader.entry(&key, variable, 0).at(&key)?)?;
    }
    Ok(keys)
}

/// An array whose data has yet to be read.
struct Variable<'a> {
    name: String,
    class: u8,
    flags: u8,
    shape: Vec<usize>,
    data: Elements<'a>,
}

impl<'a> Variable<'a> {
    fn new(body: &'a [u8]) -> Result<Self> {
        let mut data = Elements(body);
        // A field that was never set has no body at all.
        if body.is_empty() {
            return Ok(Self {
                name: String::new(),
                class: CELL,
                flags: 0,
                shape: vec![0, 0],
                data,
            });
        }
        let &[class, flags, ..] = data.bytes()? else {
            bail!("{DAMAGED}");
        };
        let shape = if class == OPAQUE {
            vec![1, 1]
        } else {
            data.counts()?
        };
        ensure!(shape.len() >= 2, "{DAMAGED}");
        let name = String::from_utf8_lossy(data.bytes()?).into_owned();
        Ok(Self {
            name,
            class,
            flags,
            shape,
            data,
        })
    }

    fn length(&self) -> usize {
        self.shape.iter().copied().fold(1, usize::saturating_mul)
    }

    fn field_names(&mut self) -> Result<Vec<String>> {
        let width = *self.data.counts()?.first().or_refuse(DAMAGED)?;
        let padded = self.data.bytes()?.chunks(width.max(1));
        ensure_size!(
            padded.len() <= MAX_VARIABLES,
            "a struct has more than {MAX_VARIABLES} fields"
        );
        let name = |padded: &[u8]| {
            let name = padded.split(|&byte| byte == 0).next().unwrap_or_default();
            String::from_utf8_lossy(name).into_owned()
        };
        Ok(padded.map(name).collect())
    }

    /// The fields of the next struct in an array of them.
    fn fields(&mut self, names: &[String]) -> Result<Vec<(String, Self)>> {
        let field = |name: &String| Ok((name.clone(), Self::new(self.data.array()?)?));
        names.iter().map(field).collect()
    }

    fn numbers(&mut self, key: &str) -> Result<Entry> {
        let array = if self.class == SPARSE {
            self.sparse()?
        } else {
            Array::length_of(&self.shape)?;
            Array::new(&self.shape, Order::ByPages, self.data.numbers()?)?
        };
        match self.flags & LOGICAL {
            0 => Ok(Entry::Numbers(array)),
            _ => Entry::from_flags(key, array),
        }
    }

    fn sparse(&mut self) -> Result<Array> {
        let mut entries = zeros(Array::length_of(&self.shape)?)?;
        let (row_of, column_starts) = (self.data.counts()?, self.data.counts()?);
        // Only what is true is stored. MATLAB gives those bytes the type of doubles.
        let values = match self.flags & LOGICAL {
            0 => self.data.numbers()?,
            _ => vec![1.0; row_of.len()],
        };
        let [rows, columns] = self.shape[..] else {
            bail!("{DAMAGED}");
        };
        ensure!(
            column_starts.len().checked_sub(1) == Some(columns) && column_starts.is_sorted(),
            "{DAMAGED}"
        );
        for (j, ends) in column_starts.windows(2).enumerate() {
            for at in ends[0]..ends[1] {
                let i = row_of.get(at).filter(|&&i| i < rows);
                let (i, &value) = i.zip(values.get(at)).or_refuse(DAMAGED)?;
                entries[i * columns + j] = value;
            }
        }
        Array::new(&self.shape, Order::ByRows, entries)
    }

    /// A character array has a text in each row, padded with spaces.
    fn texts(&mut self, key: &str) -> Result<Entry> {
        let (letters, rows) = (self.data.letters()?, self.shape[0]);
        if rows <= 1 || letters.is_empty() {
            return Entry::from_text(key, letters.iter().collect());
        }
        let row = |i: usize| letters.iter().skip(i).step_by(rows).collect::<String>();
        Ok(Entry::Other(
            (0..rows).map(|i| row(i).trim_end().to_owned()).collect(),
        ))
    }
}

/// Turns variables into values, within the limits that hold for a whole file.
struct Reader {
    values_left: usize,
    entries_left: usize,
}

impl Reader {
    fn entry(&mut self, key: &str, mut variable: Variable<'_>, depth: usize) -> Result<Entry> {
        ensure_size!(
            depth < MAX_DEPTH,
            "nested too deep: the limit is {MAX_DEPTH} levels"
        );
        ensure!(
            variable.flags & COMPLEX == 0,
            "the numbers are complex; save real ones"
        );
        let length = variable.length();
        // Only a matrix under a key of its own can stay out of the list of values.
        let is_large = depth == 0 && matches!(variable.class, SPARSE..=LAST_DENSE);
        let left = if is_large {
            &mut self.entries_left
        } else {
            &mut self.values_left
        };
        let needed = length.max(variable.shape[0]).max(1);
        ensure_size!(
            needed <= *left,
            "it is too large: its shape is {:?}, and {left} entries are left",
            variable.shape
        );
        *left -= needed;
        Ok(Entry::Other(match variable.class {
            SPARSE..=LAST_DENSE => return variable.numbers(key),
            CHAR => return variable.texts(key),
            CELL => {
                let cell = |_| self.value(key, Variable::new(variable.data.array()?)?, depth);
                (0..length).map(cell).collect::<Result<Value>>()?
            }
            STRUCT => self.structs(variable, depth)?,
            _ => bail!(
                "MATLAB objects cannot be read; save plain matrices, structs and text in single quotes, such as A = sys.A"
            ),
        }))
    }

    /// What a cell or a field holds.
    fn value(&mut self, key: &str, variable: Variable<'_>, depth: usize) -> Result<Value> {
        match self.entry(key, variable, depth + 1)? {
            Entry::Numbers(array) => array.into_value(),
            Entry::Other(value) => Ok(value),
        }
    }

    /// One struct is an object, and any other number of them a list.
    fn structs(&mut self, mut variable: Variable<'_>, depth: usize) -> Result<Value> {
        let names = variable.field_names()?;
        document::check_values(variable.length())?;
        let mut structs = Vec::new();
        for _ in 0..variable.length() {
            let mut object = Object::new();
            for (name, field) in variable.fields(&names)? {
                let value = self.value(&name, field, depth).at(&name)?;
                object.insert(name, value);
            }
            structs.push(Value::Object(object));
        }
        Ok(if structs.len() == 1 {
            structs.remove(0)
        } else {
            structs.into()
        })
    }
}
