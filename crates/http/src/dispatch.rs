//! The way of every request: CORS, route, credentials, authorisation, handler.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use chaise_engine::{Engine, Settings, User};
use chaise_replicator::scheduler::Scheduler;
use futures_util::FutureExt;
use tokio_util::sync::CancellationToken;

use crate::error::{ApiError, Result};
use crate::held::Share;
use crate::params::Params;
use crate::request::Request;
use crate::response::Response;
use crate::router::Router;
use crate::routes::functions::Rewritten;
use crate::{cookie, cors, credentials, forwarded, jsonp, request_id, routes};

/// Clients read the API version from the start of this header.
const SERVER: HeaderValue =
    HeaderValue::from_static(concat!("CouchDB/3.5.0 (Chaise/", env!("CARGO_PKG_VERSION"), ")"));

/// Answers the requests of one server.
pub struct Dispatcher {
    engine: Arc<Engine>,
    scheduler: Arc<Scheduler>,
    router: Router,
    shutdown: CancellationToken,
}

impl Dispatcher {
    pub fn new(
        engine: Arc<Engine>,
        scheduler: Arc<Scheduler>,
        shutdown: CancellationToken,
    ) -> Self {
        Self { engine, scheduler, router: Router::new(routes::all()), shutdown }
    }

    pub async fn answer(&self, mut head: Parts, body: Body) -> Response {
        // First, since another node may have changed anything, the settings too.
        let caught_up = self.engine.catch_up().await;
        let settings = self.engine.settings();
        let id = request_id::of(&head.headers);
        forwarded::restate(&mut head, &settings);
        let cors = cors::Grant::of(&head, self.engine.config(), &settings);
        if let Some(response) = cors.as_ref().and_then(|cors| cors.preflight(&head)) {
            return with_standard_headers(response, id);
        }
        if let Err(error) = caught_up {
            let refusal = routes::out_of_step(head.uri.path(), error.into());
            let refusal = if let Some(cors) = cors { cors.expose(refusal) } else { refusal };
            return with_standard_headers(refusal, id);
        }
        let (method, uri) = (head.method.clone(), head.uri.clone());
        let asked_challenge = credentials::asked_challenge(&head.headers);
        let callback = match jsonp::callback(&uri, &settings) {
            Ok(callback) => callback,
            Err(error) => return with_standard_headers(error.into_response(), id),
        };
        let mut renewal = None;
        let outcome = AssertUnwindSafe(self.handle(head, body, settings.clone(), &mut renewal))
            .catch_unwind()
            .await;
        let outcome = outcome
            .unwrap_or_else(|_| Err(ApiError::internal("The server ran into a bug; see its log.")));
        // The query string is left out of the log, since it may hold secrets.
        let mut response = outcome.unwrap_or_else(|error| {
            if error.status.is_server_error() {
                tracing::error!(?id, %method, path = uri.path(), reason = %error.reason, "request failed");
            }
            let mut response = error.into_response();
            if response.status() == StatusCode::UNAUTHORIZED
                && let Some(challenge) =
                    asked_challenge.or_else(|| credentials::challenge(&self.engine, &settings))
            {
                response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
            }
            response
        });
        if let Some(callback) = callback {
            response = jsonp::wrap(response, &callback);
        }
        if let Some(renewal) = renewal {
            cookie::renew(&mut response, renewal);
        }
        let status = response.status().as_u16();
        tracing::debug!(%method, path = uri.path(), status, ?id, "request");
        let response = match cors {
            Some(cors) => cors.expose(response),
            None => response,
        };
        with_standard_headers(response, id)
    }

    async fn handle(
        &self,
        mut head: Parts,
        mut body: Body,
        settings: Arc<Settings>,
        renewal: &mut Option<HeaderValue>,
    ) -> Result<Response> {
        override_method(&mut head);
        let user = credentials::authenticate(&self.engine, &settings, &mut head, renewal).await?;
        for _ in 0..=settings.chttpd.rewrite_limit {
            let mut response = self.route(head, body, user.clone(), settings.clone()).await?;
            let Some(Rewritten(next)) = response.extensions_mut().remove() else {
                return Ok(response);
            };
            (head, body) = (next, response.into_body());
        }
        Err(ApiError::bad_request("Exceeded rewrite recursion limit"))
    }

    async fn route(
        &self,
        head: Parts,
        body: Body,
        user: User,
        settings: Arc<Settings>,
    ) -> Result<Response> {
        let (route, captures) = self.router.find(
            &head.method,
            head.uri.path(),
            settings.chttpd.decode_plus_to_space,
        )?;
        let database = match captures.iter().find(|(name, _)| *name == "db") {
            Some((_, name)) if route.access.needs_database() => {
                Some(self.engine.database(name).await?.seen_by(&user))
            }
            _ => None,
        };
        route.access.check(&self.engine, &user, database.as_ref())?;
        routes::node::count_route(&self.engine.stats().counters, route);
        let request = Request {
            engine: self.engine.clone(),
            scheduler: self.scheduler.clone(),
            params: Params::parse(head.uri.query().unwrap_or_default())?,
            shutdown: self.shutdown.clone(),
            access: route.access,
            body: body.into(),
            share: Share::default(),
            settings,
            user,
            head,
            captures,
            database,
        };
        if routes::replication::is_restricted(&request) {
            return routes::replication::serve_restricted(route, request).await;
        }
        (route.handler)(request).await
    }
}

/// For clients that can send only GET and POST.
fn override_method(head: &mut Parts) {
    if head.method == Method::POST
        && let Some(name) = head.headers.get("x-http-method-override")
        && let Ok(method) = Method::from_bytes(name.as_bytes())
    {
        head.method = method;
    }
}

fn with_standard_headers(mut response: Response, id: HeaderValue) -> Response {
    let headers = response.headers_mut();
    headers.insert(request_id::HEADER, id);
    headers.insert(header::SERVER, SERVER);
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("must-revalidate"));
    response
}
