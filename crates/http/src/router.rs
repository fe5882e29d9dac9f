//! Finds the route for a method and path.
//!
//! CouchDB's paths do not fit a general router: a design or local document's id spans one segment
//! or two, and a wrong method on `/{db}/_bulk_docs` is a 405, not a document named `_bulk_docs`.
//!
//! | in a pattern | matches |
//! |---|---|
//! | `_word` | itself |
//! | `{ddoc}`, `{local}` | `_design/name` or `_local/name`, with the slash escaped or not; captures the whole id |
//! | `{doc}` | either of those, or any one segment |
//! | `{name}` | any one segment |
//! | `{*name}` | the remaining segments, at least one, joined by slashes |
//!
//! The most specific pattern wins, in that order, from left to right.

use std::borrow::Cow;

use axum::http::Method;
use chaise_engine::Access;
use futures_util::future::BoxFuture;
use smallvec::SmallVec;

use crate::error::{ApiError, Result};
use crate::params::percent_decode;
use crate::request::Request;
use crate::response::Response;

/// One row of the route table.
pub struct Route {
    /// Method names; `GET` brings `HEAD` with it, and `ANY` stands for all.
    pub methods: &'static [&'static str],
    pub pattern: &'static str,
    /// Checked before the handler runs.
    pub access: Access,
    pub handler: fn(Request) -> BoxFuture<'static, Result<Response>>,
}

/// Writes a [`Route`]: `route!(GET | POST, "/{db}/_all_docs", Member, all_docs)`.
macro_rules! route {
    ($($method:ident)|+, $pattern:literal, $access:ident, $handler:path) => {
        $crate::router::Route {
            methods: &[$(stringify!($method)),+],
            pattern: $pattern,
            access: chaise_engine::Access::$access,
            handler: |request| Box::pin($handler(request)),
        }
    };
}
pub(crate) use route;

/// The decoded values of a pattern's placeholders, by name.
pub type Captures = SmallVec<[(&'static str, String); 3]>;

/// In order of precedence.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Literal(&'static str),
    Prefixed { name: &'static str, prefix: &'static str },
    Document,
    Segment(&'static str),
    Rest(&'static str),
}

/// The routes that share one pattern.
struct Resource {
    parts: Vec<Part>,
    routes: Vec<&'static Route>,
}

/// The route table, ready for matching.
pub struct Router {
    resources: Vec<Resource>,
}

impl Router {
    pub fn new(routes: impl IntoIterator<Item = &'static Route>) -> Self {
        let mut resources: Vec<Resource> = Vec::new();
        for route in routes {
            let parts: Vec<Part> =
                route.pattern.split('/').filter(|text| !text.is_empty()).map(Part::parse).collect();
            match resources.iter_mut().find(|resource| resource.parts == parts) {
                Some(resource) => resource.routes.push(route),
                None => resources.push(Resource { parts, routes: vec![route] }),
            }
        }
        resources.sort_by(|left, right| left.parts.cmp(&right.parts));
        Self { resources }
    }

    pub fn find(
        &self,
        method: &Method,
        path: &str,
        plus_is_space: bool,
    ) -> Result<(&'static Route, Captures)> {
        let segments = path
            .split('/')
            .filter(|segment| !segment.is_empty())
            .enumerate()
            .map(|(place, segment)| decode_segment(place, segment, plus_is_space))
            .collect::<Result<SmallVec<[Cow<str>; 6]>>>()?;
        let resource = self
            .resources
            .iter()
            .find(|resource| resource.walk(&segments, |_, _| {}))
            .ok_or_else(|| ApiError::not_found("missing"))?;
        let route = resource
            .route(method)
            .ok_or_else(|| ApiError::method_not_allowed(&resource.methods()))?;
        let mut captures = Captures::new();
        resource.walk(&segments, |name, taken| captures.push((name, taken.join("/"))));
        Ok((route, captures))
    }
}

fn decode_segment(place: usize, segment: &str, plus_is_space: bool) -> Result<Cow<'_, str>> {
    if place == 1 && matches!(segment, "_local%2F" | "_local%2f") {
        return Err(ApiError::bad_request("Invalid _local document id."));
    }
    percent_decode(segment, plus_is_space).map_err(|error| match place {
        0 => ApiError { name: "illegal_database_name".into(), ..error },
        1 => ApiError { name: "illegal_docid".into(), ..error },
        _ => error,
    })
}

impl Resource {
    /// Tells whether the path fits, showing `capture` the segments of each placeholder.
    fn walk(
        &self,
        mut segments: &[Cow<str>],
        mut capture: impl FnMut(&'static str, &[Cow<str>]),
    ) -> bool {
        for part in &self.parts {
            let Some((taken, rest)) =
                part.width(segments).and_then(|width| segments.split_at_checked(width))
            else {
                return false;
            };
            match *part {
                Part::Literal(_) => {}
                Part::Document => capture("doc", taken),
                Part::Prefixed { name, .. } | Part::Segment(name) | Part::Rest(name) => {
                    capture(name, taken)
                }
            }
            segments = rest;
        }
        segments.is_empty()
    }

    fn route(&self, method: &Method) -> Option<&'static Route> {
        let named =
            |name: &str| self.routes.iter().copied().find(|route| route.methods.contains(&name));
        named(method.as_str())
            .or_else(|| (method == Method::HEAD).then(|| named("GET"))?)
            .or_else(|| named("ANY"))
    }

    fn methods(&self) -> String {
        let mut methods: Vec<&str> =
            self.routes.iter().flat_map(|route| route.methods).copied().collect();
        if methods.contains(&"GET") && !methods.contains(&"HEAD") {
            methods.push("HEAD");
        }
        methods.sort_unstable();
        methods.join(",")
    }
}

impl Part {
    fn parse(text: &'static str) -> Self {
        match text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
            None => Self::Literal(text),
            Some("doc") => Self::Document,
            Some(name @ "ddoc") => Self::Prefixed { name, prefix: "_design" },
            Some(name @ "local") => Self::Prefixed { name, prefix: "_local" },
            Some(name) => name.strip_prefix('*').map_or(Self::Segment(name), Self::Rest),
        }
    }

    /// How many of the leading segments this part takes.
    fn width(&self, segments: &[Cow<str>]) -> Option<usize> {
        let first = segments.first()?;
        let prefixed = |prefix: &str| match first.strip_prefix(prefix)? {
            "" => (segments.len() > 1).then_some(2),
            rest => rest.starts_with('/').then_some(1),
        };
        match self {
            Self::Literal(word) => (first == word).then_some(1),
            Self::Prefixed { prefix, .. } => prefixed(prefix),
            Self::Document => prefixed("_design").or_else(|| prefixed("_local")).or(Some(1)),
            Self::Segment(_) => Some(1),
            Self::Rest(_) => Some(segments.len()),
        }
    }
}
