//! Documents, their attachments and their revisions.

mod accept;
mod attachments;
mod bulk_docs;
mod bulk_get;
mod open_revs;
mod parameters;
mod ranges;
mod read;
mod related;
mod revisions;
mod uploads;
mod write;

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(POST, "/{db}", Member, write::post),
    route!(GET, "/{db}/{doc}", Member, read::get),
    route!(PUT, "/{db}/{doc}", Member, write::put),
    route!(POST, "/{db}/{doc}", Member, write::post_form),
    route!(DELETE, "/{db}/{doc}", Member, write::delete),
    route!(COPY, "/{db}/{doc}", Member, write::copy),
    route!(GET, "/{db}/{doc}/{*name}", Member, attachments::get),
    route!(PUT, "/{db}/{doc}/{*name}", Member, attachments::put),
    route!(DELETE, "/{db}/{doc}/{*name}", Member, attachments::delete),
    route!(ANY, "/{db}/_local", Member, unnamed_local),
    route!(POST, "/{db}/_bulk_docs", Member, bulk_docs::post),
    route!(POST, "/{db}/_bulk_get", Member, bulk_get::post),
    route!(POST, "/{db}/_revs_diff", Member, revisions::revs_diff),
    route!(POST, "/{db}/_missing_revs", Member, revisions::missing_revs),
    route!(POST, "/{db}/_purge", ServerAdmin, revisions::purge),
    route!(GET, "/{db}/_purged_infos", Member, revisions::purged_infos),
];

async fn unnamed_local(_: Request) -> Result<Response> {
    Err(ApiError::bad_request("Invalid _local document id."))
}
