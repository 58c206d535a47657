//! The file formats. A file's contents tell which it has.

pub mod document;
mod keys;
mod npz;
mod qps;
pub mod text;

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use crate::error::{Locate, Result, ensure_size};
use crate::problem::ProblemFile;

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

impl ProblemFile {
    /// Reads a file, whose format is told by its contents. Errors name it.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = text::open_bytes(path)?;
        let read = || {
            let (magic, bytes) = text::peek(bytes, ZIP_MAGIC.len())?;
            if magic == ZIP_MAGIC && path != Path::new("-") && path.is_file() {
                return npz::parse(BufReader::new(File::open(path)?));
            }
            text::check_size(path)?;
            Self::from_reader(bytes)
        };
        read().at(text::name(path))
    }

    /// Reads a stream of any format.
    pub fn from_reader(bytes: impl Read) -> Result<Self> {
        let (magic, bytes) = text::peek(bytes, ZIP_MAGIC.len())?;
        if magic == ZIP_MAGIC {
            let mut archive = Vec::new();
            bytes.take(text::MAX_BYTES).read_to_end(&mut archive)?;
            ensure_size!(
                (archive.len() as u64) < text::MAX_BYTES,
                "the archive is too large for a pipe: the limit is {} MiB; name the file",
                text::MAX_BYTES >> 20
            );
            return npz::parse(Cursor::new(archive));
        }
        let text = text::read_from(bytes)?;
        if qps::is_qps(&text) {
            qps::parse(&text)
        } else {
            Self::from_document(&document::parse(&text)?)
        }
    }
}
