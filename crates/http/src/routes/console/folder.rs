//! The files of a folder that the operator names, and nothing outside it.

use std::path::{Component, Path};

use axum::body::Body;
use futures_util::stream;
use tokio::fs::{self, File};
use tokio::io::{self, AsyncReadExt};

use crate::error::{ApiError, Result};

const CHUNK_BYTES: usize = 64 * 1024;

/// Streams the file at `path` in `folder`, or gives `None` if there is none that may be served.
pub async fn read(folder: &str, path: &str) -> Result<Option<Body>> {
    let root = fs::canonicalize(folder).await.map_err(|error| {
        ApiError::not_found(format!("The folder in [chttpd] docroot cannot be read: {error}"))
    })?;
    Ok(open(&root, Path::new(path)).await.map(|file| {
        Body::from_stream(stream::try_unfold(file, |mut file| async move {
            let mut chunk = Vec::with_capacity(CHUNK_BYTES);
            let length = file.read_buf(&mut chunk).await?;
            io::Result::Ok((length > 0).then_some((chunk, file)))
        }))
    }))
}

async fn open(root: &Path, path: &Path) -> Option<File> {
    let is_visible_name = |part| match part {
        Component::Normal(name) => !name.as_encoded_bytes().starts_with(b"."),
        _ => false,
    };
    if !path.components().all(is_visible_name) {
        return None;
    }
    // A symbolic link can still lead outside, and opening a pipe would wait for a writer.
    let resolved = fs::canonicalize(root.join(path)).await.ok()?;
    if !resolved.starts_with(root) || !fs::metadata(&resolved).await.ok()?.is_file() {
        return None;
    }
    File::open(resolved).await.ok()
}
