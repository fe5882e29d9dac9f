//! The CouchDB HTTP API.
