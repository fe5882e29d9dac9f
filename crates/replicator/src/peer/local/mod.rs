//! A database of this server, reached through the engine with the rights of one user.

mod reading;
mod writing;

use std::sync::Arc;

use async_trait::async_trait;
use chaise_document::json::{DEPTH_CEILING, normalize};
use chaise_document::{Json, Mode, id};
use chaise_engine::documents::Target;
use chaise_engine::{Access, Database, Engine, User, blocking};
use chaise_storage::Error::{DatabaseExists, DatabaseMissing};
use chaise_storage::Properties;
use serde_json::Value;

use super::{Attachment, Data, Document, Fetched, Info, Package, Page, Peer};
use super::{Refusal, Wanted, Written};
use crate::scheduler::rights;
use crate::{Error, Result, Spec};

pub struct Local {
    engine: Arc<Engine>,
    user: User,
    name: String,
}

impl Local {
    pub fn new(engine: &Arc<Engine>, user: &User, name: &str) -> Self {
        Self { engine: engine.clone(), user: user.clone(), name: name.to_owned() }
    }

    /// Rights are checked for each operation, as they would be for each request.
    async fn open(&self, access: Access) -> Result<Database> {
        rights::check_kept(&self.engine, &self.user).await?;
        let database = self.engine.database(&self.name).await.map_err(|error| match error {
            chaise_engine::Error::Storage(DatabaseMissing) => {
                Error::DatabaseMissing(self.name.clone())
            }
            error => error.into(),
        })?;
        access.check(&self.engine, &self.user, Some(&database))?;
        Ok(database.seen_by(&self.user))
    }

    /// Documents of `_replicator` databases hold other people's credentials.
    async fn open_source(&self) -> Result<Database> {
        let has_secrets = self.name.rsplit('/').next() == Some("_replicator");
        self.open(if has_secrets { Access::DatabaseAdmin } else { Access::Lister }).await
    }
}

#[async_trait]
impl Peer for Local {
    async fn info(&self) -> Result<Info> {
        let database = self.open(Access::Member).await?;
        let sequence = database.sequence_token().format(database.state().sequence).into();
        Ok(Info { sequence, instance: database.identity().token.into() })
    }

    async fn create(&self, spec: &Spec) -> Result<()> {
        Access::ServerAdmin.check(&self.engine, &self.user, None)?;
        let partitioned = spec.target_parameters.get("partitioned").map(|text| text.parse());
        let partitioned = partitioned
            .unwrap_or(Ok(false))
            .map_err(|_| Error::Invalid("Invalid `partitioned` parameter".to_owned()))?;
        match self.engine.create_database(&self.name, Properties { partitioned }).await {
            Err(chaise_engine::Error::Storage(DatabaseExists)) => Ok(()),
            created => Ok(created?),
        }
    }

    async fn read(&self, id: &str) -> Result<Option<Value>> {
        let (database, id) = (self.open(Access::Member).await?, id.to_owned());
        blocking(move || {
            let json = match id::is_local(&id) {
                true => database.snapshot()?.local(&id)?.map(|local| local.body),
                false => database.read_json(&id)?,
            };
            Ok(json.map(|json| Json::new(&json).to_value()))
        })
        .await
    }

    async fn write_local(&self, id: &str, body: &Value) -> Result<()> {
        let database = self.open(Access::Member).await?;
        let json = normalized(body.to_string().as_bytes())?;
        let mut batch = database.batch(Mode::Interactive);
        batch
            .add_json(Json::new(&json), Target { id: Some(id.to_owned()), ..Target::default() })?;
        database.write(&self.user, batch).await?.single().await?;
        Ok(())
    }

    async fn commit(&self) -> Result<()> {
        Ok(self.open(Access::Member).await?.ensure_full_commit().await?)
    }

    async fn changes(&self, spec: &Spec, since: &Value, waits: bool) -> Result<Page> {
        reading::changes(self.open_source().await?, &self.user, spec, since, waits).await
    }

    async fn missing(&self, offered: &[Wanted]) -> Result<Vec<Wanted>> {
        let (database, offered) = (self.open(Access::Member).await?, offered.to_vec());
        blocking(move || reading::missing(&database, offered)).await
    }

    async fn revisions(&self, wanted: &[Wanted]) -> Result<Fetched> {
        let (database, wanted) = (self.open_source().await?, wanted.to_vec());
        blocking(move || reading::revisions(&database, wanted)).await
    }

    async fn attachment(&self, document: &Document, attachment: &Attachment) -> Result<Data> {
        reading::attachment(self.open_source().await?, document, attachment).await
    }

    async fn write(&self, documents: &[Document]) -> Result<Written> {
        let database = self.open(Access::Member).await?;
        writing::write(database, &self.user, documents.to_vec()).await.map(Written::Except)
    }

    async fn write_streaming(&self, package: &Package) -> Result<Option<Refusal>> {
        writing::write_streaming(self.open(Access::Member).await?, &self.user, package).await
    }
}

fn normalized(json: &[u8]) -> Result<Vec<u8>> {
    normalize(json, DEPTH_CEILING).map_err(|error| Error::Failed(error.to_string()))
}
