//! Where a command's problem comes from: a file of any format, and the options that override it.

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{ProblemFile, npz, qps};
use crate::{document, text};

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// A problem file on the command line.
#[derive(Clone, Debug, clap::Args)]
pub struct Source {
    /// The problem: JSON, TOML, QPS/MPS or NumPy .npz; `-` reads standard input
    pub file: PathBuf,
    /// Most non-zeros overall, in place of the file's
    #[arg(short, value_name = "S", allow_negative_numbers = true)]
    pub s: Option<usize>,
    /// Price of each non-zero, in place of the file's
    #[arg(long, value_parser = crate::engine::not_negative, allow_negative_numbers = true)]
    pub theta: Option<f64>,
    /// Ridge parameter, in place of the file's: adds |x|^2 / ETA
    #[arg(long, value_parser = crate::engine::positive, allow_negative_numbers = true)]
    pub eta: Option<f64>,
}

impl Source {
    /// Reads the file and applies the overrides.
    pub fn read(&self) -> Result<ProblemFile> {
        Ok(self.overridden(ProblemFile::read(&self.file)?))
    }

    /// Applies the overrides.
    pub fn overridden(&self, mut problem: ProblemFile) -> ProblemFile {
        problem.s = self.s.or(problem.s);
        problem.eta = self.eta.or(problem.eta);
        if let Some(theta) = self.theta {
            problem.theta = vec![theta; problem.n];
        }
        problem
    }

    /// What messages call the file.
    pub fn name(&self) -> String {
        text::name(&self.file)
    }
}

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
        read().with_context(|| text::name(path))
    }

    /// Reads a stream of any format.
    pub fn from_reader(bytes: impl Read) -> Result<Self> {
        let (magic, bytes) = text::peek(bytes, ZIP_MAGIC.len())?;
        if magic == ZIP_MAGIC {
            let mut archive = Vec::new();
            bytes.take(text::MAX_BYTES).read_to_end(&mut archive)?;
            ensure!(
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
