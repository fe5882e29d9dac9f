//! Writes that begin with what is stored.

use chaise_document::{Incoming, Json, Mode, Revision, id};
use chaise_storage::Purge;

use super::reader::MISSING_ATTACHMENT;
use super::{Draft, Reader, Target, Uploaded};
use crate::{Database, Error, Result, User, blocking};

impl Database {
    /// Writes one normalised document, which names its own `_id` and `_rev`.
    pub async fn write_json(&self, user: &User, document: Json<'_>) -> Result<Revision> {
        let document = document.bytes().to_vec();
        self.edit(user, move |reader| {
            reader.database.draft(Json::new(&document), Target::default())
        })
        .await
    }

    /// Ends the branch of `parent` with a deletion. The document must be live.
    pub async fn delete_document(
        &self,
        user: &User,
        id: &str,
        parent: Option<Revision>,
    ) -> Result<Revision> {
        self.check_partition_of(id)?;
        let id = id.to_owned();
        self.edit(user, move |reader| {
            if id::is_local(&id) {
                reader.local(&id)?;
            } else {
                reader.with_version(&id, None, false, |_| Ok::<_, Error>(()))?;
            }
            Draft::new(
                &reader.database,
                id,
                parent,
                Incoming { is_deleted: true, ..Incoming::default() },
            )
        })
        .await
    }

    /// Writes a revision of `source`, by default its winner, to follow the revision of `destination`.
    pub async fn copy_document(
        &self,
        user: &User,
        source: (String, Option<Revision>),
        destination: (String, Option<Revision>),
    ) -> Result<Revision> {
        self.check_id(&destination.0)?;
        self.edit(user, move |reader| {
            let document = reader.copy(&source.0, source.1.as_ref())?;
            Draft::new(&reader.database, destination.0, destination.1, document)
        })
        .await
    }

    /// Adds or replaces one attachment of `parent`. Without a parent, it makes a new document.
    pub async fn put_attachment(
        &self,
        user: &User,
        id: &str,
        parent: Option<Revision>,
        uploaded: Uploaded,
    ) -> Result<Revision> {
        let id = id.to_owned();
        self.edit(user, move |reader| {
            let mut draft = reader.revise(&id, parent.as_ref())?;
            draft.attach(vec![uploaded]);
            Ok(draft)
        })
        .await
    }

    /// Removes one attachment of `parent`.
    pub async fn delete_attachment(
        &self,
        user: &User,
        id: &str,
        parent: Option<Revision>,
        name: &str,
    ) -> Result<Revision> {
        self.check_attachment_owner(id)?;
        let (id, name) = (id.to_owned(), name.to_owned());
        self.edit(user, move |reader| {
            if parent.is_none() {
                reader.attachment(&id, None, &name)?;
                return Err(chaise_document::Rejection::Conflict.into());
            }
            let mut draft = reader.revise(&id, parent.as_ref())?;
            if draft.detach(&name) { Ok(draft) } else { Err(MISSING_ATTACHMENT) }
        })
        .await
    }

    /// Forgets leaf revisions for good. Answers with those that were there, in the order asked.
    pub async fn purge(&self, requests: Vec<Purge>) -> Result<Vec<Purge>> {
        let settings = self.settings();
        if requests.len() as u64 > settings.purge.max_document_id_number {
            return Err(Error::BadRequest("Exceeded maximum number of documents.".to_owned()));
        }
        let revision_count: usize = requests.iter().map(|request| request.revisions.len()).sum();
        if revision_count as u64 > settings.purge.max_revisions_number {
            return Err(Error::BadRequest("Exceeded maximum number of revisions.".to_owned()));
        }
        requests.iter().try_for_each(|request| self.check_partition_of(&request.id))?;
        Ok(self.log.purge(requests).await?)
    }

    /// Writes the draft that `prepare` makes on a blocking thread.
    async fn edit(
        &self,
        user: &User,
        prepare: impl FnOnce(&Reader) -> Result<Draft> + Send + 'static,
    ) -> Result<Revision> {
        let reader = self.reader()?;
        let batch =
            blocking(move || reader.database.batch(Mode::Interactive).with(prepare(&reader)?))
                .await?;
        Ok(self.write(user, batch).await?.single().await?.1)
    }
}
