//! Writes replicated revisions to a local database.

use chaise_document::json::normalize;
use chaise_document::{Json, Mode};
use chaise_engine::documents::{Batch, Draft, Target};
use chaise_engine::{Database, Error as EngineError, User, blocking};
use futures_util::TryStreamExt;

use crate::peer::{Document, Package, Refusal};
use crate::{Error, Result};

pub async fn write(database: Database, user: &User, all: Vec<Document>) -> Result<Vec<Refusal>> {
    let drafting = database.clone();
    let (batch, mut refusals) = blocking(move || {
        let (mut batch, mut refusals) = (drafting.batch(Mode::Replicated), Vec::new());
        for document in all {
            if let Err(error) = draft(&drafting, &document.json).and_then(|it| batch.add(it)) {
                refusals.push(refusal(&document.id, error)?);
            }
        }
        Ok::<_, Error>((batch, refusals))
    })
    .await?;
    refusals.extend(store(&database, user, batch).await?);
    Ok(refusals)
}

pub async fn write_streaming(
    database: Database,
    user: &User,
    package: &Package,
) -> Result<Option<Refusal>> {
    match assemble(&database, package).await {
        Ok(batch) => Ok(store(&database, user, batch).await?.pop()),
        Err(Failure::Source(error)) => Err(error),
        Err(Failure::Target(error)) => refusal(&package.document.id, error).map(Some),
    }
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Source(#[from] Error),
    #[error(transparent)]
    Target(#[from] EngineError),
}

async fn assemble(database: &Database, package: &Package) -> Result<Batch, Failure> {
    let (drafting, json) = (database.clone(), package.announcing_json());
    let mut draft = blocking(move || draft(&drafting, &json)).await?;
    for attachment in &package.following {
        let Some(mut upload) = draft.next_upload(database) else { break };
        let mut data = package.data(attachment);
        while let Some(piece) = data.try_next().await? {
            upload = blocking(move || upload.write(&piece).map(|()| upload)).await?;
        }
        draft.supply(blocking(move || upload.finish()).await?);
    }
    let batch = database.batch(Mode::Replicated);
    Ok(blocking(move || batch.with(draft)).await?)
}

/// Reads the JSON again, because this server may allow less depth than the source.
fn draft(database: &Database, json: &[u8]) -> chaise_engine::Result<Draft> {
    let json = normalize(json, database.settings().couchdb.max_json_depth as usize)
        .map_err(|error| EngineError::BadRequest(error.to_string()))?;
    database.draft(Json::new(&json), Target::default())
}

async fn store(database: &Database, user: &User, batch: Batch) -> Result<Vec<Refusal>> {
    let outcomes = database.write(user, batch).await?.outcomes().await?.into_iter();
    outcomes.filter_map(|outcome| Some(refusal(&outcome.id, *outcome.result.err()?))).collect()
}

/// Divides the faults of a document from those of the moment, which stay errors.
fn refusal(id: &str, error: EngineError) -> Result<Refusal> {
    let name = match &error {
        EngineError::Document(chaise_document::Error::DigestMismatch { .. }) => {
            return Err(Error::passing(error.to_string()));
        }
        EngineError::Document(error) => error.name(),
        EngineError::Rejected(rejection) => rejection.name(),
        EngineError::Unauthorized(_) => "unauthorized",
        EngineError::Forbidden(_) => "forbidden",
        EngineError::Thrown { name, .. } if matches!(&**name, "forbidden" | "unauthorized") => name,
        EngineError::BadRequest(_)
        | EngineError::IllegalPartition(_)
        | EngineError::InvalidDesign(_) => "bad_request",
        _ => return Err(error.into()),
    };
    Ok(Refusal { id: id.to_owned(), error: name.to_owned(), reason: error.to_string() })
}
