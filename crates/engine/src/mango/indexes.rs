//! Creating, listing and deleting indexes, which are edits of design documents.

use chaise_document::{Json, Rejection};
use chaise_mango_index::{NewIndex, indexes_of, text_indexes_of, without_indexes};
use serde_json::Value;

use super::{ATTEMPTS_MAX, index_limits, named};
use crate::{Database, Error, Result, User, blocking};

impl Database {
    /// The Mango indexes as `_index` lists them: by design document, type and name.
    pub async fn mango_indexes(&self) -> Result<Vec<Value>> {
        let mut listed = Vec::new();
        for document in self.design().await?.documents() {
            listed.extend(document.mango.iter().map(|index| index.named().to_value()));
            listed.extend(document.mango_text.iter().map(|index| index.named().to_value()));
        }
        Ok(listed)
    }

    /// Reads the body of `POST _index`. It compiles jq programs, so it may block.
    pub fn parse_mango_index(&self, body: Json<'_>) -> Result<NewIndex> {
        let settings = self.settings();
        let index = NewIndex::parse(body, &index_limits(&settings))?;
        match settings.mango.index_all_disabled.as_str() {
            "true" if index.has_all_fields() => {
                return Err(chaise_mango_index::Error::AllFieldsForbidden.into());
            }
            "warn" if index.has_all_fields() => {
                tracing::warn!(database = self.name(), index.name, "a text index holds all fields");
            }
            _ => {}
        }
        Ok(index)
    }

    /// Stores an index in its design document. Answers `false` if it was there already.
    pub async fn create_mango_index(&self, user: &User, index: &NewIndex) -> Result<bool> {
        let is_partitioned = self.identity().properties.partitioned;
        let _turn = if index.defines_names() {
            let turn = self.engine.designs.naming.lock().await;
            let shared_turn = match self.engine.cluster() {
                Some(cluster) => Some(cluster.take_turn("computed names", self.name()).await?),
                None => None,
            };
            index.check_names(&named(&*self.design().await?))?;
            Some((turn, shared_turn))
        } else {
            None
        };
        self.edit_design(user, &index.design_id, |stored| {
            Ok(index.added_to(stored, is_partitioned)?)
        })
        .await
    }

    /// Removes the indexes of one design document that `is_meant` picks by type and name, and the
    /// document too if nothing else is left in it. Answers `false` if there were none.
    pub async fn delete_mango_indexes(
        &self,
        user: &User,
        design_id: &str,
        is_meant: impl Fn(&str, &str) -> bool,
    ) -> Result<bool> {
        self.edit_design(user, design_id, move |stored| {
            let Some(stored) = stored else { return Ok(None) };
            let is_partitioned = self.identity().properties.partitioned;
            let indexes =
                indexes_of(design_id, stored, is_partitioned, &index_limits(&self.settings()));
            let texts = text_indexes_of(design_id, stored, is_partitioned);
            let names = indexes.iter().map(|index| (index.kind(), &*index.name));
            let names = names.chain(texts.iter().map(|index| (index.kind(), &*index.name)));
            let names: Vec<_> = names.filter(|(kind, name)| is_meant(kind, name)).collect();
            Ok((!names.is_empty()).then(|| without_indexes(stored, &names)))
        })
        .await
    }

    /// Writes what `edit` makes of a design document, if anything. Clients create their indexes
    /// side by side and send no revision, so losing a race means trying again.
    async fn edit_design(
        &self,
        user: &User,
        id: &str,
        edit: impl Fn(Option<Json<'_>>) -> Result<Option<Vec<u8>>>,
    ) -> Result<bool> {
        for _ in 0..ATTEMPTS_MAX {
            let (database, id) = (self.clone(), id.to_owned());
            let stored = blocking(move || database.read_json(&id)).await?;
            let Some(edited) = edit(stored.as_deref().map(Json::new))? else { return Ok(false) };
            match self.write_json(user, Json::new(&edited)).await {
                Err(Error::Rejected(Rejection::Conflict)) => {}
                written => return written.map(|_| true),
            }
        }
        Err(Rejection::Conflict.into())
    }
}
