//! The CouchDB HTTP API: parse a request, call the engine, stream the answer.
//!
//! A request passes `server` (connections), `dispatch` (CORS, credentials, authorisation) and
//! `router` on its way to one handler under `routes`. Only `error` turns failures into statuses.

mod admission;
mod body;
mod cookie;
mod cors;
mod credentials;
mod dispatch;
mod error;
mod escaping;
mod feed;
mod forwarded;
mod half_close;
mod held;
mod jsonp;
mod linger;
mod multipart;
mod params;
mod request;
mod request_id;
mod response;
mod router;
mod routes;
mod server;
mod stalls;
mod stream;
mod tls;
mod unread;

pub use server::serve;
pub use tls::{TlsError, TlsListener};

/// The method and path pattern of every route. The method `ANY` stands for all.
pub fn route_list() -> impl Iterator<Item = (&'static str, &'static str)> {
    routes::all().flat_map(|route| route.methods.iter().map(|&method| (method, route.pattern)))
}
