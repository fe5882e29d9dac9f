//! A view that is built for one request.

use chaise_document::Json;
use chaise_indexer::Signature;

use super::{ViewReader, mapped_views, options};
use crate::design::check_shape;
use crate::list::ListQuery;
use crate::{Database, Error, Result, blocking};

/// The name of the view in errors and in `_active_tasks`.
const NAME: &str = "_temp_view";

impl Database {
    /// Builds the view that `body` defines: `map`, and perhaps `reduce`, `language`, `options` and
    /// `lib`. Its index is gone when this returns, and the reader holds the last sight of it.
    pub async fn read_temporary_view(
        &self,
        body: Json<'_>,
        query: &ListQuery,
    ) -> Result<ViewReader> {
        let design = design_of(body, query.partition.is_some());
        check_shape(Json::new(&design))?;
        self.check_partitioned_option(Json::new(&design))?;
        self.check_programs(design.clone()).await?;
        let database = self.clone();
        let (mut views, _) = blocking(move || {
            Ok::<_, Error>(mapped_views(
                Json::new(&design),
                database.identity(),
                &database.settings(),
            ))
        })
        .await?;
        let reason = "A temporary view is written in `javascript` or `jq`.";
        let definition = views.pop().ok_or(Error::BadRequest(reason.to_owned()))?.definition;
        let view = definition.view();
        options::query(&view, query)?;

        let database = self.clone();
        // The lease is made on the blocking thread, so that it ends even if the request has gone.
        let (lease, handle) = blocking(move || {
            let lease = Lease { database, signature: Signature::temporary(rand::random()) };
            let handle = lease.database.open_undeclared(lease.signature, NAME, definition)?;
            Ok::<_, Error>((lease, handle))
        })
        .await?;
        let sequence = self.state().sequence;
        let index = handle.read(Some(sequence)).await?;
        let reader = self.view_reader(view, lease.signature, index, Some(sequence));
        let (database, signature) = (self.clone(), lease.signature);
        blocking(move || database.destroy_index(signature)).await?;
        reader
    }
}

/// A design document with `body` as its one view. It is global unless a partition is asked for.
fn design_of(body: Json<'_>, is_partitioned: bool) -> Vec<u8> {
    let members = |object: Option<Json<'_>>, names: &[&str]| -> Vec<Vec<u8>> {
        let member = |name: &&str| {
            Some([format!(r#""{name}":"#).as_bytes(), object?.get(name)?.bytes()].concat())
        };
        names.iter().filter_map(member).collect()
    };
    let object = |name: &str, members: Vec<Vec<u8>>| {
        [format!(r#""{name}":{{"#).as_bytes(), &members.join(&b','), b"}"].concat()
    };
    let mut views = members(Some(body), &["lib"]);
    views.push(object(NAME, members(Some(body), &["map", "reduce"])));
    let mut options = members(body.get("options"), &["collation", "include_design", "local_seq"]);
    options.push(format!(r#""partitioned":{is_partitioned}"#).into_bytes());
    let mut design = members(Some(body), &["language"]);
    design.extend([object("views", views), object("options", options)]);
    [b"{".as_slice(), &design.join(&b','), b"}"].concat()
}

/// Drops a temporary index however its request ends, which also stops its build.
struct Lease {
    database: Database,
    signature: Signature,
}

impl Drop for Lease {
    fn drop(&mut self) {
        let (database, signature) = (self.database.clone(), self.signature);
        // Without a runtime the server is stopping, and its next start removes the index.
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        self.database.engine.workers.spawn_blocking_on(
            move || {
                if let Err(error) = database.destroy_index(signature) {
                    database.report("a temporary view could not be removed", &error);
                }
            },
            &runtime,
        );
    }
}
