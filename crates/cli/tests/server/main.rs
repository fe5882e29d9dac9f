//! Tests that run the real binary and talk to it over HTTP.
#![allow(clippy::expect_used, clippy::unwrap_used)]

mod harness;

mod all_docs;
mod attachments;
mod authentication;
mod changes;
mod databases;
mod design;
mod documents;
mod feeds;
mod functions;
mod indexing;
mod mango;
mod manual;
mod partitions;
mod protocol;
mod reducers;
mod reference;
mod revisions;
mod runaway_scripts;
mod search;
mod security;
mod startup;
mod views;
