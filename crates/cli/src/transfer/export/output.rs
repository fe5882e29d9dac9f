//! Where an export goes. A file takes its name only once it is whole and on disk.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::NamedTempFile;

type Sink = BufWriter<Box<dyn Write>>;

enum Writer {
    Plain(Sink),
    Gzip(Box<GzEncoder<Sink>>),
}

pub struct Output {
    writer: Writer,
    pending: Option<(NamedTempFile, PathBuf)>,
}

impl Output {
    pub fn create(path: &Path, is_gzip: bool) -> Result<Self> {
        let failure = || format!("cannot write {}", path.display());
        let mut pending = None;
        let sink: Box<dyn Write> = if path == "-" {
            Box::new(io::stdout().lock())
        } else if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            // A pipe or a device must not be replaced.
            Box::new(File::create(path).with_context(failure)?)
        } else {
            let target =
                path.canonicalize().or_else(|_| std::path::absolute(path)).with_context(failure)?;
            let temporary = NamedTempFile::new_in(target.parent().with_context(failure)?)
                .with_context(failure)?;
            let file = temporary.as_file().try_clone()?;
            pending = Some((temporary, target));
            Box::new(file)
        };
        let sink = BufWriter::with_capacity(1 << 16, sink);
        let writer = if is_gzip {
            Writer::Gzip(Box::new(GzEncoder::new(sink, Compression::default())))
        } else {
            Writer::Plain(sink)
        };
        Ok(Self { writer, pending })
    }

    pub fn finish(self) -> Result<()> {
        match self.writer {
            Writer::Plain(mut sink) => sink.flush()?,
            Writer::Gzip(encoder) => encoder.finish()?.flush()?,
        }
        if let Some((temporary, path)) = self.pending {
            temporary.as_file().sync_all()?;
            temporary.persist(&path).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.writer {
            Writer::Plain(sink) => sink,
            Writer::Gzip(encoder) => encoder,
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}
