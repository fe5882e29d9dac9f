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
    route!(POST, "/{db}", AnyMember, write::post),
    route!(GET, "/{db}/{doc}", AnyMember, read::get),
    route!(PUT, "/{db}/{doc}", AnyMember, write::put),
    route!(POST, "/{db}/{doc}", AnyMember, write::post_form),
    route!(DELETE, "/{db}/{doc}", AnyMember, write::delete),
    route!(COPY, "/{db}/{doc}", AnyMember, write::copy),
    route!(GET, "/{db}/{doc}/{*name}", AnyMember, attachments::get),
    route!(PUT, "/{db}/{doc}/{*name}", AnyMember, attachments::put),
    route!(DELETE, "/{db}/{doc}/{*name}", AnyMember, attachments::delete),
    route!(ANY, "/{db}/_local", Member, unnamed_local),
    route!(POST, "/{db}/_bulk_docs", AnyMember, bulk_docs::post),
    route!(POST, "/{db}/_bulk_get", AnyMember, bulk_get::post),
    route!(POST, "/{db}/_revs_diff", AnyMember, revisions::revs_diff),
    route!(POST, "/{db}/_missing_revs", AnyMember, revisions::missing_revs),
    route!(POST, "/{db}/_purge", ServerAdmin, revisions::purge),
    route!(GET, "/{db}/_purged_infos", Member, revisions::purged_infos),
];

async fn unnamed_local(_: Request) -> Result<Response> {
    Err(ApiError::bad_request("Invalid _local document id."))
}
