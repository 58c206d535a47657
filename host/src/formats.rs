//! The file formats. A file's contents tell which it has.

mod array;
pub mod document;
mod keys;
mod mat;
mod npz;
mod qps;
pub mod text;

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

pub use self::array::{Array, Document, Order};
pub use self::keys::{KEYS as PROBLEM_KEYS, MATRIX_KEYS, STEP_KEYS};
use crate::error::{Locate, Result, bail, ensure, ensure_size};
use crate::problem::ProblemFile;

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const MAGIC_BYTES: usize = 32;
/// Files that users may well try, by their first bytes, with what to do instead.
const NOT_READ: [(&[u8], &str); 4] = [
    (
        b"\x93NUMPY",
        "this .npy file holds one array; save all the keys with np.savez",
    ),
    (
        b"\x89HDF",
        "this is an HDF5 file; save it with save('-v7', ...) or np.savez",
    ),
    (
        b"Octave-1-",
        "this is Octave's own binary format; save it with save('-v7', ...)",
    ),
    (
        b"# Created by Octave",
        "this is Octave's own text format; save it with save('-v7', ...)",
    ),
];

/// A file of any format, read but not yet taken for a problem or a plant.
pub enum Contents {
    /// From JSON, TOML, `.npz` or `.mat`.
    Keys(Document),
    /// From QPS or MPS, which can only state a problem.
    Problem(Box<ProblemFile>),
}

impl Contents {
    /// Reads a file; `-` is standard input. Errors name it.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = text::open_bytes(path)?;
        let read = || {
            let (magic, bytes) = text::peek(bytes, MAGIC_BYTES)?;
            if magic.starts_with(ZIP_MAGIC) && path != Path::new("-") && path.is_file() {
                return npz::parse(BufReader::new(File::open(path)?)).map(Self::Keys);
            }
            if !mat::is_mat(&magic) {
                text::check_size(path)?;
            }
            Self::from_reader(bytes)
        };
        read().at(text::name(path))
    }

    /// Reads a stream.
    pub fn from_reader(bytes: impl Read) -> Result<Self> {
        let (magic, bytes) = text::peek(bytes, MAGIC_BYTES)?;
        if let Some((_, remedy)) = NOT_READ.iter().find(|(start, _)| magic.starts_with(start)) {
            bail!("{remedy}");
        }
        if mat::is_mat(&magic) {
            return mat::parse(BufReader::new(bytes)).map(Self::Keys);
        }
        if magic.starts_with(ZIP_MAGIC) {
            let mut archive = Vec::new();
            bytes.take(text::MAX_BYTES).read_to_end(&mut archive)?;
            ensure_size!(
                (archive.len() as u64) < text::MAX_BYTES,
                "the archive is too large for a pipe: the limit is {} MiB; name the file",
                text::MAX_BYTES >> 20
            );
            return npz::parse(Cursor::new(archive)).map(Self::Keys);
        }
        ensure!(
            !mat::looks_like_version_4(&magic),
            "this looks like a .mat file of version 4; save it again with '-v7'"
        );
        let text = text::read_from(bytes)?;
        if qps::is_qps(&text) {
            Ok(Self::Problem(Box::new(qps::parse(&text)?)))
        } else {
            Document::from_value(document::parse(&text)?).map(Self::Keys)
        }
    }

    /// Whether the file is meant as a plant, and not as a problem.
    pub fn is_plant(&self) -> bool {
        matches!(self, Self::Keys(keys) if keys.is_plant())
    }

    pub fn into_problem(self) -> Result<ProblemFile> {
        match self {
            Self::Keys(keys) => ProblemFile::from_document(keys),
            Self::Problem(problem) => Ok(*problem),
        }
    }

    /// The keys as one JSON object, which is how plants are read.
    pub fn into_value(self) -> Result<serde_json::Value> {
        match self {
            Self::Keys(keys) => keys.into_value(),
            Self::Problem(_) => bail!("this is a problem file, not a plant; use `cardqp solve`"),
        }
    }
}

impl ProblemFile {
    /// Reads a file of any format. Errors name it.
    pub fn read(path: &Path) -> Result<Self> {
        Contents::read(path)?.into_problem().at(text::name(path))
    }

    /// Reads a stream of any format.
    pub fn from_reader(bytes: impl Read) -> Result<Self> {
        Contents::from_reader(bytes)?.into_problem()
    }
}
